// Maps signed integers, given as their bits, to unsigned ones that are small if they are near zero.

#pragma once

#include <cstdint>

namespace varve {

constexpr uint64_t Zigzag(uint64_t value) { return (value << 1) ^ (0 - (value >> 63)); }
constexpr uint64_t Unzigzag(uint64_t code) { return (code >> 1) ^ (0 - (code & 1)); }

}  // namespace varve
