#include "common/line_protocol/series_key.h"

#include <algorithm>
#include <numeric>

#include "common/base/status.h"
#include "common/base/text.h"
#include "common/line_protocol/scan.h"
#include "common/line_protocol/syntax.h"
#include "common/model/tags.h"

namespace varve::line_protocol {
namespace {

absl::Status BadTag(std::string_view tag, std::string_view problem) {
  return absl::InvalidArgumentError(fmt::format("tag {} {}", Quoted(tag), problem));
}

absl::Status RepeatedTag(std::string_view key) { return BadTag(key, "is given twice"); }

// Whether every part of `key` that is not empty passes CheckName() and has nothing to unescape.
bool IsPlain(std::string_view key, const Limits& limits) {
  return key.size() <= limits.name_bytes && key.find('\\') == std::string_view::npos &&
         key.find('\0') == std::string_view::npos && IsUtf8(key);
}

}  // namespace

absl::Status SeriesKeyDecoder::Decode(std::string_view key) {
  const size_t comma = FindUnescaped(key, ',');
  // InfluxDB has no way to end a name with a backslash, so such a key is from a writer that doubles
  // them. So is one that can be read only in that way.
  bool doubled = doubled_ || key.ends_with('\\') || key.substr(0, comma).ends_with('\\');
  if (comma < key.size()) {
    absl::Status split = SplitTags(key.substr(comma + 1), doubled);
    if (!split.ok()) {
      doubled = true;
      if (!SplitTags(key.substr(comma + 1), doubled).ok()) return split;
    }
  }
  table_ = Unescape(key.substr(0, comma), EscapesOfName(kNameEscapes, doubled), unescaped_table_);
  const bool plain = IsPlain(key, limits_);
  if (!plain || table_.empty()) VARVE_RETURN_IF_ERROR(CheckName("table name", table_, limits_));
  device_id_.clear();
  if (comma == key.size()) return absl::OkStatus();

  VARVE_RETURN_IF_ERROR(plain ? EncodePlainTags() : EncodeAnyTags(doubled));
  return device_id_.size() <= limits_.device_id_bytes ? absl::OkStatus()
                                                      : CheckDeviceId(device_id_, limits_);
}

absl::Status SeriesKeyDecoder::SplitTags(std::string_view text, bool doubled) {
  tags_.clear();
  uint64_t count = 0;
  for (size_t begin = 0; begin <= text.size();) {
    const size_t equals = FindAnyUnescaped<',', '='>(text, begin, doubled);
    const bool has_equals = equals < text.size() && text[equals] == '=';
    const size_t end = has_equals ? FindAnyUnescaped<',', '='>(text, equals + 1, doubled) : equals;
    const RawTag tag{{text.data() + begin, end - begin}, {text.data() + begin, equals - begin}};
    if (end < text.size() && text[end] == '=') {
      return BadTag(tag.key, "has a second equals sign; put a backslash before it");
    }
    if (tag.key.empty()) return BadTag(tag.text, "has no key");
    if (end <= equals + 1) return BadTag(tag.key, "has no value");
    if (++count <= limits_.tags) tags_.push_back(tag);
    begin = end + 1;
  }
  if (count <= limits_.tags) return absl::OkStatus();
  return OverLimit("the number of tags", count, limits_.tags, "--max-tags");
}

absl::Status SeriesKeyDecoder::EncodePlainTags() {
  const auto key_at = [this](uint32_t i) { return tags_[i].key; };
  const auto first_out_of_order = [&] {
    return std::ranges::adjacent_find(order_, std::ranges::greater_equal(), key_at);
  };
  if (order_.size() != tags_.size() || first_out_of_order() != order_.end()) {
    order_.resize(tags_.size());
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::sort(order_, {}, key_at);
    if (const auto at = first_out_of_order(); at != order_.end()) return RepeatedTag(key_at(*at));
  }

  // Only the order changes, so the ID is as long as the tags were.
  device_id_.assign(tags_.back().text.end() - tags_.front().text.begin(), ',');
  size_t at = 0;
  for (const uint32_t i : order_) {
    at += tags_[i].text.copy(&device_id_[at], std::string_view::npos) + 1;
  }
  return absl::OkStatus();
}

absl::Status SeriesKeyDecoder::EncodeAnyTags(bool doubled) {
  const std::string_view escapes = EscapesOfName(kTagEscapes, doubled);
  std::vector<Tag> tags;
  tags.reserve(tags_.size());
  std::string scratch;
  for (const RawTag& raw : tags_) {
    Tag& tag = tags.emplace_back();
    tag.key = Unescape(raw.key, escapes, scratch);
    tag.value = Unescape(raw.value(), escapes, scratch);
    VARVE_RETURN_IF_ERROR(CheckName("tag key", tag.key, limits_));
    VARVE_RETURN_IF_ERROR(CheckName("tag value", tag.value, limits_));
  }
  std::ranges::sort(tags, {}, &Tag::key);
  const auto repeated = std::ranges::adjacent_find(tags, {}, &Tag::key);
  if (repeated != tags.end()) return RepeatedTag(repeated->key);
  device_id_ = EncodeTags(std::move(tags));
  return absl::OkStatus();
}

}  // namespace varve::line_protocol
