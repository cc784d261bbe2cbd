#include "storage/format/tsfile/flat/field_name.h"

namespace varve::tsfile {
namespace {

constexpr std::string_view kDot = "%2E";
constexpr std::string_view kPercent = "%25";

bool StartsWithEscape(std::string_view text) {
  return text.starts_with(kDot) || text.starts_with(kPercent);
}

}  // namespace

std::string EscapeFieldName(std::string_view name) {
  std::string stored;
  for (; !name.empty(); name.remove_prefix(1)) {
    if (name.front() == '.') {
      stored += kDot;
    } else if (StartsWithEscape(name)) {
      stored += kPercent;
    } else {
      stored += name.front();
    }
  }
  return stored;
}

std::string UnescapeFieldName(std::string_view stored) {
  std::string name;
  while (!stored.empty()) {
    name += stored.starts_with(kDot) ? '.' : stored.front();
    stored.remove_prefix(StartsWithEscape(stored) ? kDot.size() : 1);
  }
  return name;
}

}  // namespace varve::tsfile
