#include "storage/memtable/tag_key_set.h"

#include "common/model/tags.h"

namespace varve {

void TagKeySet::Add(std::string_view tags) {
  ForEachTag(tags, [this](std::string_view key, std::string_view /*value*/) { AddKey(key); });
}

void TagKeySet::Add(const TagKeySet& other) {
  for (const std::string& key : other.keys_) AddKey(key);
}

void TagKeySet::AddKey(std::string_view key) {
  if (keys_.size() < kMaxKeys && !keys_.contains(key)) keys_.emplace(key);
}

}  // namespace varve
