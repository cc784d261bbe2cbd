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

std::optional<std::string> FindTag(std::string_view encoded, std::string_view key);

}  // namespace varve
