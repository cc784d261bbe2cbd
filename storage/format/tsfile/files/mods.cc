#include "storage/format/tsfile/files/mods.h"

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::tsfile {

absl::StatusOr<Mods> Mods::Parse(std::string_view text, std::string_view path) {
  Mods mods;
  std::vector<Deletion>* latest = nullptr;
  uint64_t number = 0;
  for (absl::string_view line : absl::StrSplit(ToAbsl(text), '\n')) {
    ++number;
    line = absl::StripAsciiWhitespace(line);
    if (line.empty()) continue;
    // The server takes back the deletion before this mark.
    if (line == "aborted") {
      if (latest != nullptr) std::exchange(latest, nullptr)->pop_back();
      continue;
    }
    const std::vector<absl::string_view> parts = absl::StrSplit(line, absl::MaxSplits(',', 5));
    Deletion deletion{.times = {.min = INT64_MIN}};
    const bool understood =
        (parts.size() == 4 || parts.size() == 5) && parts[0] == "DELETION" &&
        absl::SimpleAtoi(parts[2], &deletion.mark) &&
        (parts.size() == 4 || absl::SimpleAtoi(parts[3], &deletion.times.min)) &&
        absl::SimpleAtoi(parts.back(), &deletion.times.max);
    if (!understood || parts[1].find_first_of("*`\"") != absl::string_view::npos) {
      return absl::UnimplementedError(
          fmt::format("{}:{}: the deletion {} {}", path, number, Quoted(FromAbsl(line)),
                      understood ? "has a wildcard or a quoted name" : "is not understood"));
    }
    latest = &mods.by_path_[std::string(parts[1])];
    latest->push_back(deletion);
  }
  std::erase_if(mods.by_path_, [](const auto& entry) { return entry.second.empty(); });
  return mods;
}

std::vector<TimeRange> Mods::DeletedFrom(const SeriesPage& page, uint64_t written) const {
  std::vector<TimeRange> deleted;
  if (empty()) return deleted;
  const auto found = by_path_.find(fmt::format("{}.{}", page.device, page.field));
  if (found == by_path_.end()) return deleted;
  for (const Deletion& deletion : found->second) {
    if (deletion.mark > written) deleted.push_back(deletion.times);
  }
  return deleted;
}

}  // namespace varve::tsfile
