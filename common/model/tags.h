// A device's tags, and the one-string form in which they are moved and stored.

#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace varve {

struct Tag {
  std::string key;
  std::string value;

  bool operator==(const Tag&) const = default;
};

// "host=a,region=b": sorted bytewise by key, with a backslash before each backslash, comma, equals
// sign and space. In line protocol this is also the device's ID. Of a repeated key, the last stays.
std::string EncodeTags(std::vector<Tag> tags);

// Adds a tag to the encoded form, whose keys must all be less than `key`.
void AppendTag(std::string_view key, std::string_view value, std::string& encoded);

std::vector<Tag> DecodeTags(std::string_view encoded);

// Calls `visit` with each key and value, which are good only until it returns.
template <typename Visit>
void ForEachTag(std::string_view encoded, Visit visit) {
  if (encoded.find('\\') != std::string_view::npos) {
    for (const Tag& tag : DecodeTags(encoded)) visit(tag.key, tag.value);
    return;
  }
  // Without escapes, nothing need be copied.
  while (!encoded.empty()) {
    const std::string_view tag = encoded.substr(0, encoded.find(','));
    const std::string_view key = tag.substr(0, tag.find('='));
    visit(key, tag.substr(key.size() + (key.size() < tag.size() ? 1 : 0)));
    encoded.remove_prefix(tag.size() + (tag.size() < encoded.size() ? 1 : 0));
  }
}

std::optional<std::string> FindTag(std::string_view encoded, std::string_view key);

}  // namespace varve
