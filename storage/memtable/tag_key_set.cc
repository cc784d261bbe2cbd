#include "storage/memtable/tag_key_set.h"

#include <algorithm>

#include "common/model/tags.h"

namespace varve {

void TagKeySet::Add(std::string_view tags) {
  if (tags.find('\\') != std::string_view::npos) {
    for (const Tag& tag : DecodeTags(tags)) AddKey(tag.key);
    return;
  }
  // Without escapes, nothing need be copied to see that a key is known.
  while (!tags.empty()) {
    AddKey(tags.substr(0, tags.find('=')));
    tags.remove_prefix(std::min(tags.find(','), tags.size() - 1) + 1);
  }
}

void TagKeySet::Add(const TagKeySet& other) {
  for (const std::string& key : other.keys_) AddKey(key);
}

void TagKeySet::AddKey(std::string_view key) {
  if (keys_.size() < kMaxKeys && !keys_.contains(key)) keys_.emplace(key);
}

}  // namespace varve
