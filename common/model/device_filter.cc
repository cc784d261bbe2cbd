#include "common/model/device_filter.h"

#include <algorithm>

namespace varve {
namespace {

// Whether encoded tags include the encoded `tag`.
bool HasTag(std::string_view tags, std::string_view tag) {
  if (tags.find(tag) == std::string_view::npos) return false;
  size_t begin = 0;
  for (size_t i = 0; i < tags.size(); ++i) {
    if (tags[i] == '\\') {
      ++i;
    } else if (tags[i] == ',') {
      if (tags.substr(begin, i - begin) == tag) return true;
      begin = i + 1;
    }
  }
  return tags.substr(begin) == tag;
}

}  // namespace

void DeviceFilter::SortIds() {
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
}

DeviceMatcher::DeviceMatcher(const DeviceFilter& filter) : filter_(&filter) {
  for (const Tag& tag : filter.tags) tags_.push_back(EncodeTags({tag}));
}

bool DeviceMatcher::Matches(std::string_view id, std::string_view tags) const {
  const std::vector<std::string>& ids = filter_->ids;
  return (ids.empty() || std::binary_search(ids.begin(), ids.end(), id)) &&
         std::ranges::all_of(tags_, [&](const std::string& tag) { return HasTag(tags, tag); });
}

}  // namespace varve
