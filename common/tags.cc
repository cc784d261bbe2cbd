#include "common/tags.h"

#include <algorithm>

namespace varve {
namespace {

void AppendEscaped(std::string_view text, std::string& out) {
  for (const char c : text) {
    if (c == '\\' || c == ',' || c == '=' || c == ' ') out += '\\';
    out += c;
  }
}

// Moves the text before the first unescaped `stop` from `encoded` to `out`, and drops the stop.
void TakeUntil(char stop, std::string_view& encoded, std::string& out) {
  out.clear();
  size_t i = 0;
  for (; i < encoded.size() && encoded[i] != stop; ++i) {
    if (encoded[i] == '\\' && i + 1 < encoded.size()) ++i;
    out += encoded[i];
  }
  encoded.remove_prefix(std::min(i + 1, encoded.size()));
}

void TakeTag(std::string_view& encoded, Tag& tag) {
  TakeUntil('=', encoded, tag.key);
  TakeUntil(',', encoded, tag.value);
}

}  // namespace

std::string EncodeTags(std::vector<Tag> tags) {
  std::ranges::stable_sort(tags, {}, &Tag::key);
  std::string encoded;
  for (size_t i = 0; i < tags.size(); ++i) {
    if (i + 1 < tags.size() && tags[i + 1].key == tags[i].key) continue;
    if (!encoded.empty()) encoded += ',';
    AppendEscaped(tags[i].key, encoded);
    encoded += '=';
    AppendEscaped(tags[i].value, encoded);
  }
  return encoded;
}

std::vector<Tag> DecodeTags(std::string_view encoded) {
  std::vector<Tag> tags;
  while (!encoded.empty()) TakeTag(encoded, tags.emplace_back());
  return tags;
}

std::optional<std::string> FindTag(std::string_view encoded, std::string_view key) {
  Tag tag;
  while (!encoded.empty()) {
    TakeTag(encoded, tag);
    if (tag.key == key) return std::move(tag.value);
  }
  return {};
}

}  // namespace varve
