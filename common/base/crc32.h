#pragma once

#include <cstdint>
#include <string_view>

namespace varve {

// CRC-32/ISO-HDLC, as in zlib. Pass an earlier result as `previous` to continue it.
uint32_t Crc32(std::string_view bytes, uint32_t previous = 0);

}  // namespace varve
