#include "vm/qemu/image.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/hash.h"
#include "vm/os/files.h"
#include "vm/os/process.h"

#define SHARED_CACHE "/var/cache/spry"

#define EMBED(name, path) \
    __asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection"); \
    extern const char name[] __attribute__((visibility("hidden")))

EMBED(prepare_script, "vm/qemu/prepare.sh");
EMBED(init_script, "vm/qemu/init.sh");

static char *own_cache(void)
{
    const char *cache = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    if (cache && *cache)
        return xasprintf("%s/spry", cache);
    if (!home || (geteuid() == 0 && access("/var/cache", W_OK) == 0))
        return xstrdup(SHARED_CACHE);
    return xasprintf("%s/.cache/spry", home);
}

/* Changes with the kernel's file, and with how it is prepared. */
static char *image_name(const char *kernel, const struct stat *file)
{
    AUTO_FREE char *all = xasprintf("%s %lld %lld %s %s", kernel, (long long)file->st_size,
                                    (long long)file->st_mtime, prepare_script, init_script);
    return xasprintf("guest-%08x", hash_bytes(all, strlen(all)));
}

static bool has_tools(struct error *error)
{
    return need_program("busybox", "busybox-static", error) &&
           need_program("cpio", "cpio", error) && need_program("depmod", "kmod", error) &&
           need_program("xz", "xz-utils", error);
}

/* It takes its name only when it is whole. */
static bool build(const char *folder, const char *kernel, struct error *error)
{
    fprintf(stderr, "Preparing the guests' kernel, once, in %s.\n", folder);
    AUTO_FREE char *draft = xasprintf("%s.new", folder);
    remove_folder(draft);
    bool ok = has_tools(error) && make_folder(draft, 0755, error) &&
              run_program(ARGV("sh", "-c", prepare_script, "prepare", draft, kernel, init_script),
                          NULL, NULL, error) &&
              (rename(draft, folder) == 0 || fail_errno(error, "cannot make %s", folder));
    remove_folder(draft);
    return ok;
}

static bool build_once(const char *cache, const char *folder, const char *kernel,
                       struct error *error)
{
    if (!make_folder(cache, 0755, error))
        return false;
    AUTO_FREE char *path = xasprintf("%s/lock", cache);
    int lock = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    bool ok =
        (lock >= 0 && lockf(lock, F_LOCK, 0) == 0) || fail_errno(error, "cannot lock %s", path);
    ok = ok && (access(folder, F_OK) == 0 || build(folder, kernel, error));
    if (lock >= 0)
        close(lock);
    return ok;
}

char *guest_image(const char *kernel, struct error *error)
{
    struct stat file = {0};
    AUTO_FREE char *path = kernel ? realpath(kernel, NULL) : xstrdup("");
    if (!path || (kernel && stat(path, &file) != 0)) {
        fail_errno(error, "cannot read %s", kernel);
        return NULL;
    }
    AUTO_FREE char *name = image_name(path, &file);
    AUTO_FREE char *shared = xasprintf(SHARED_CACHE "/%s", name);
    if (access(shared, R_OK) == 0)
        return xstrdup(shared);
    AUTO_FREE char *cache = own_cache();
    AUTO_FREE char *folder = xasprintf("%s/%s", cache, name);
    return build_once(cache, folder, path, error) ? realpath(folder, NULL) : NULL;
}
