#include "bench/tool/lines.h"

#include <algorithm>
#include <array>
#include <charconv>

namespace varve::bench {
namespace {

// Each is more than the longest needs.
constexpr size_t kNumberBytes = 32;
constexpr size_t kFieldBytes = 32 + kNumberBytes;

}  // namespace

Lines::Lines(const FleetOptions& options)
    : fleet_(options), integers_(options.variant != Variant::kNoisy) {
  for (const Host& host : fleet_.hosts()) {
    std::string& series = series_.emplace_back(options.table);
    for (const Tag& tag : host.Tags()) series += "," + tag.key + "=" + tag.value;
  }
}

uint32_t Lines::Next(uint32_t most, std::string& text) {
  text.clear();
  for (uint32_t count = 0; count < most; ++count) {
    const std::optional<Row> row = fleet_.Next();
    if (!row) return count;
    Append(*row, text);
  }
  return most;
}

void Lines::Append(const Row& row, std::string& text) const {
  std::array<char, (kFields.size() + 1) * kFieldBytes> rest;
  char* end = rest.data();
  for (size_t i = 0; i < kFields.size(); ++i) {
    *end++ = i == 0 ? ' ' : ',';
    end = std::copy(kFields[i].begin(), kFields[i].end(), end);
    *end++ = '=';
    if (integers_) {
      end = std::to_chars(end, end + kNumberBytes, static_cast<int>(row.values[i])).ptr;
      *end++ = 'i';
    } else {
      end = std::to_chars(end, end + kNumberBytes, row.values[i]).ptr;
    }
  }
  *end++ = ' ';
  end = std::to_chars(end, end + kNumberBytes, row.time).ptr;
  *end++ = '\n';
  text += series_[row.host];
  text.append(rest.data(), end);
}

}  // namespace varve::bench
