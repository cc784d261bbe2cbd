#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "common/model/limits.h"

namespace varve::line_protocol {

// Turns the start of a line, "cpu,region=b,host=a", into a table name and a device ID. Once warm it
// allocates only for keys with backslashes. Not thread-safe.
class SeriesKeyDecoder {
 public:
  // `doubled` is LineOptions::doubled_backslashes.
  SeriesKeyDecoder(const Limits& limits, bool doubled) : limits_(limits), doubled_(doubled) {}

  absl::Status Decode(std::string_view key);

  // Of the key last decoded, and valid while it is.
  std::string_view table() const { return table_; }
  std::string_view device_id() const { return device_id_; }

 private:
  // As written, with escapes.
  struct RawTag {
    // "key=value"
    std::string_view text;
    std::string_view key;

    std::string_view value() const { return text.substr(key.size() + 1); }
  };

  absl::Status SplitTags(std::string_view text, bool doubled);
  // Both set `device_id_` from `tags_`. The first needs tags that are valid names as they stand.
  absl::Status EncodePlainTags();
  absl::Status EncodeAnyTags(bool doubled);

  const Limits limits_;
  const bool doubled_;
  std::string_view table_;
  std::string unescaped_table_;
  std::string device_id_;
  std::vector<RawTag> tags_;
  // Positions in `tags_`, by key. Kept between calls, as a client lists its tags in one order.
  std::vector<uint32_t> order_;
};

}  // namespace varve::line_protocol
