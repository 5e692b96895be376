/* What a lab's folder needs beside whole files: its logs, its sockets, its making and removal. */
#pragma once

#include "base/files.h"

/* The last lines of a log, after a newline and indented; "" if there are none. To be freed. */
char *file_tail(const char *path, unsigned lines, size_t max_size);

/* With its parents. */
bool make_folder(const char *path, unsigned permissions, struct error *error);
void remove_folder(const char *path);

/* Both take a folder of any length, unlike sockaddr_un. -1, with errno set, on failure. */
int local_listen(const char *folder, const char *name, int type);
int local_connect(const char *folder, const char *name, int type);
/* Over such a socket. The second gives -1 if none came. */
bool local_send_descriptor(int socket, int fd);
int local_receive_descriptor(int socket);
