#include "common/base/crc32.h"

#include <isa-l/crc.h>

namespace varve {

uint32_t Crc32(std::string_view bytes, uint32_t previous) {
  return crc32_gzip_refl(previous, reinterpret_cast<const unsigned char*>(bytes.data()),
                         bytes.size());
}

}  // namespace varve
