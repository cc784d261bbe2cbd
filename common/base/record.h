// Small stored records: a version byte, then the contents.

#pragma once

#include <string>
#include <string_view>

#include "common/base/bytes.h"
#include "common/base/status.h"

namespace varve {

// `write` is called with a ByteWriter.
template <typename Write>
std::string EncodeRecord(uint8_t version, Write write) {
  std::string bytes;
  ByteWriter out(bytes);
  out.Byte(version);
  write(out);
  return bytes;
}

// `read` is called with a ByteReader, and must use it up. `what` names the record in errors.
template <typename Read>
absl::Status DecodeRecord(std::string_view what, uint8_t version, std::string_view bytes,
                          Read read) {
  ByteReader in(bytes);
  const uint8_t found = in.Byte();
  if (found > version) return NewerVersion(what, found, version);
  read(in);
  if (in.done() && found != 0) return absl::OkStatus();
  return absl::DataLossError(fmt::format("{} is malformed at byte {}", what, in.position()));
}

}  // namespace varve
