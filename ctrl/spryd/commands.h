/* The table that leads each of spryctl's commands to the function that answers it. */
#pragma once

#include "control/server.h"

/* The server's handler. */
void commands_answer(struct reply *reply);
