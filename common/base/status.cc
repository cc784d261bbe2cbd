#include "common/base/status.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "absl/strings/escaping.h"
#include "absl/strings/str_replace.h"
#include "common/base/text.h"

namespace varve {

void CheckFailed(const char* file, int line, const char* condition) {
  std::fprintf(stderr, "%s:%d: broken invariant: %s\n", file, line, condition);
  std::abort();
}

absl::Status Annotate(const absl::Status& status, std::string_view context) {
  if (status.ok()) return status;
  absl::Status annotated(status.code(), fmt::format("{}: {}", context, MessageOf(status)));
  status.ForEachPayload(
      [&](absl::string_view url, const absl::Cord& value) { annotated.SetPayload(url, value); });
  return annotated;
}

absl::Status Damaged(std::string_view path, uint64_t offset, std::string_view what) {
  return absl::DataLossError(fmt::format("{}: damaged at offset {}: {}", path, offset, what));
}

absl::Status NewerVersion(std::string_view what, uint64_t found, uint64_t supported) {
  return absl::FailedPreconditionError(
      fmt::format("{} has version {}, but this release reads only up to version {}; upgrade Varve",
                  what, found, supported));
}

bool IsRetryable(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsResourceExhausted(status) ||
         absl::IsDeadlineExceeded(status);
}

std::string Quoted(std::string_view text) {
  constexpr size_t kMaxShown = 120;
  size_t shown = std::min(text.size(), kMaxShown);
  while (shown > 0 && shown < text.size() && (text[shown] & 0xC0) == 0x80) --shown;
  const std::string_view head = text.substr(0, shown);
  return fmt::format("\"{}{}\"",
                     absl::StrReplaceAll(IsUtf8(head) ? absl::Utf8SafeCHexEscape(ToAbsl(head))
                                                      : absl::CHexEscape(ToAbsl(head)),
                                         {{"\\'", "'"}}),
                     shown < text.size() ? "..." : "");
}

}  // namespace varve
