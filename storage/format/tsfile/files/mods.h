// The sidecar NAME.tsfile.mods, in which IoTDB notes what has been deleted from a TsFile.

#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/format/points/point_file.h"

namespace varve::tsfile {

inline constexpr std::string_view kModsSuffix = ".mods";

class Mods {
 public:
  // Each line is DELETION,path,mark,[first time,]last time. Fails, naming the line, on one that
  // cannot be applied exactly.
  static absl::StatusOr<Mods> Parse(std::string_view text, std::string_view path);

  bool empty() const { return by_path_.empty(); }

  // The times, as stored, that are deleted from the page. A deletion spares what was written after
  // it: `written` is the page's version in the older formats, and its offset in version 4.
  std::vector<TimeRange> DeletedFrom(const SeriesPage& page, uint64_t written) const;

 private:
  struct Deletion {
    uint64_t mark = 0;
    TimeRange times;
  };

  std::map<std::string, std::vector<Deletion>, std::less<>> by_path_;
};

}  // namespace varve::tsfile
