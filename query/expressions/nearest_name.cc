#include "query/expressions/nearest_name.h"

#include <algorithm>
#include <numeric>
#include <vector>

#include "absl/strings/ascii.h"
#include "common/base/status.h"

namespace varve {
namespace {

// Only the start of a long name is compared, which keeps the work small.
std::string FoldedName(std::string_view name) {
  return absl::AsciiStrToLower(ToAbsl(name.substr(0, 64)));
}

// Insertions, deletions, replacements and swaps of neighbours each count as one edit.
size_t EditsBetween(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  std::vector<size_t> above = row;
  std::vector<size_t> two_above = row;
  for (size_t i = 1; i <= a.size(); ++i) {
    two_above.swap(above);
    above.swap(row);
    row[0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      row[j] =
          std::min({above[j] + 1, row[j - 1] + 1, above[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], two_above[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

NearestName::NearestName(std::string_view mistyped)
    : mistyped_(FoldedName(mistyped)), edits_(std::max<size_t>(mistyped_.size() / 2, 1) + 1) {}

void NearestName::Consider(std::string_view name) {
  const size_t edits = EditsBetween(mistyped_, FoldedName(name));
  if (edits >= edits_) return;
  edits_ = edits;
  nearest_ = name;
}

std::string NearestName::Suggestion() const {
  return nearest_.empty() ? "" : fmt::format("; did you mean {}?", Quoted(nearest_));
}

}  // namespace varve
