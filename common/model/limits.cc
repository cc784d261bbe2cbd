#include "common/model/limits.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/block.h"

namespace varve {
namespace {

absl::Status CheckIdentifier(std::string_view kind, std::string_view text, uint64_t limit,
                             std::string_view flag) {
  if (text.size() > limit) {
    return OverLimit(fmt::format("the length of {} {}", kind, Quoted(text)), text.size(), limit,
                     flag);
  }
  const auto is_plain = [](char c) { return static_cast<int8_t>(c) > 0; };
  if (std::ranges::all_of(text, is_plain)) return absl::OkStatus();
  if (text.find('\0') != std::string_view::npos) {
    return absl::InvalidArgumentError(fmt::format("{} {} holds a NUL byte", kind, Quoted(text)));
  }
  if (!IsUtf8(text)) {
    return absl::InvalidArgumentError(fmt::format("{} {} is not UTF-8", kind, Quoted(text)));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status OverLimit(std::string_view what, uint64_t amount, uint64_t limit,
                       std::string_view flag) {
  return absl::InvalidArgumentError(
      fmt::format("{} is {}, over the limit of {} ({})", what, amount, limit, flag));
}

absl::Status CheckName(std::string_view kind, std::string_view name, const Limits& limits) {
  if (name.empty()) return absl::InvalidArgumentError(fmt::format("a {} is empty", kind));
  return CheckIdentifier(kind, name, limits.name_bytes, "--max-name-bytes");
}

absl::Status CheckDeviceId(std::string_view id, const Limits& limits) {
  return CheckIdentifier("device ID", id, limits.device_id_bytes, "--max-device-id-bytes");
}

absl::Status CheckText(std::string_view text, const Limits& limits) {
  if (text.size() > limits.text_bytes) {
    return OverLimit("the length of a text value", text.size(), limits.text_bytes,
                     "--max-text-bytes");
  }
  if (!IsUtf8(text)) {
    return absl::InvalidArgumentError(fmt::format("text {} is not UTF-8", Quoted(text)));
  }
  return absl::OkStatus();
}

absl::Status CheckTime(int64_t time) {
  if (time >= kMinTime) return absl::OkStatus();
  return absl::InvalidArgumentError(
      fmt::format("time {} cannot be stored; the earliest is {}", time, kMinTime));
}

}  // namespace varve
