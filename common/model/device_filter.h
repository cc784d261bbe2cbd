#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/model/tags.h"

namespace varve {

// With nothing set it selects every device.
struct DeviceFilter {
  // If there are any, only these.
  std::vector<std::string> ids;
  // Only devices with every one of these.
  std::vector<Tag> tags;

  bool empty() const { return ids.empty() && tags.empty(); }
  // Makes `ids` ascending and distinct.
  void SortIds();

  bool operator==(const DeviceFilter&) const = default;
};

// Tests devices against a filter whose IDs are sorted. The filter must outlive it.
class DeviceMatcher {
 public:
  explicit DeviceMatcher(const DeviceFilter& filter);

  // `tags` are encoded.
  bool Matches(std::string_view id, std::string_view tags) const;

 private:
  const DeviceFilter* filter_;
  // Each is one encoded tag.
  std::vector<std::string> tags_;
};

}  // namespace varve
