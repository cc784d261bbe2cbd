#include "tests/chaos/shim/control.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

namespace varve::chaos {

Control& SharedControl() {
  static Control* const control = [] {
    const char* const path = std::getenv("CHAOS_CONTROL");
    const int fd = path == nullptr ? -1 : open(path, O_RDWR | O_CLOEXEC);
    Require(fd >= 0, "open $CHAOS_CONTROL");
    void* const mapped = mmap(nullptr, sizeof(Control), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    Require(mapped != MAP_FAILED, "map $CHAOS_CONTROL");
    close(fd);
    return static_cast<Control*>(mapped);
  }();
  return *control;
}

void Require(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "the chaos shim could not %s: %m\n", what);
  std::abort();
}

}  // namespace varve::chaos
