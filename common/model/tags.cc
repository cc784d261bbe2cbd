#include "common/model/tags.h"

#include <algorithm>
#include <array>
#include <cstdint>

namespace varve {
namespace {

constexpr std::array<bool, 256> kIsEscaped = [] {
  std::array<bool, 256> escaped{};
  escaped['\\'] = escaped[','] = escaped['='] = escaped[' '] = true;
  return escaped;
}();

// `out` has room for twice the text. Returns the end.
char* PutEscaped(std::string_view text, char* out) {
  for (const char c : text) {
    if (kIsEscaped[static_cast<uint8_t>(c)]) [[unlikely]]
      *out++ = '\\';
    *out++ = c;
  }
  return out;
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
    AppendTag(tags[i].key, tags[i].value, encoded);
  }
  return encoded;
}

void AppendTag(std::string_view key, std::string_view value, std::string& encoded) {
  const size_t before = encoded.size();
  encoded.resize(before + 2 * (key.size() + value.size() + 1));
  char* out = encoded.data() + before;
  if (before > 0) *out++ = ',';
  out = PutEscaped(key, out);
  *out++ = '=';
  encoded.resize(PutEscaped(value, out) - encoded.data());
}

std::vector<Tag> DecodeTags(std::string_view encoded) {
  std::vector<Tag> tags;
  while (!encoded.empty()) TakeTag(encoded, tags.emplace_back());
  return tags;
}

std::optional<std::string> FindTag(std::string_view encoded, std::string_view key) {
  // Most tags have no escapes, and then nothing need be copied to find one.
  for (const bool is_plain = encoded.find('\\') == std::string_view::npos;
       is_plain && !encoded.empty();) {
    const std::string_view tag = encoded.substr(0, encoded.find(','));
    const size_t equals = std::min(tag.find('='), tag.size());
    if (tag.substr(0, equals) == key)
      return std::string(tag.substr(std::min(equals + 1, tag.size())));
    encoded.remove_prefix(std::min(tag.size() + 1, encoded.size()));
  }
  Tag tag;
  while (!encoded.empty()) {
    TakeTag(encoded, tag);
    if (tag.key == key) return std::move(tag.value);
  }
  return {};
}

}  // namespace varve
