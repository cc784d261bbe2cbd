#include "storage/format/tsfile/encodings/format.h"

#include "storage/format/tsfile/encodings/encoding.h"

namespace varve::tsfile {

std::string CompressionName(uint8_t code) {
  constexpr std::array kNames = {"UNCOMPRESSED", "SNAPPY", "GZIP", "LZO",  "SDT",
                                 "PAA",          "PLA",    "LZ4",  "ZSTD", "LZMA2"};
  return code < kNames.size() ? kNames[code] : std::to_string(code);
}

std::string EncodingName(uint8_t code, Version version) {
  constexpr std::array kNames = {"PLAIN",  "DICTIONARY", "RLE",     "DIFF",    "TS_2DIFF",
                                 "BITMAP", "GORILLA_V1", "REGULAR", "GORILLA", "ZIGZAG",
                                 "FREQ",   "CHIMP",      "SPRINTZ", "RLBE",    "CAMEL"};
  if (version != Version::k4 && code == static_cast<uint8_t>(Encoding::kGorilla)) return "GORILLA";
  return code < kNames.size() ? kNames[code] : std::to_string(code);
}

}  // namespace varve::tsfile
