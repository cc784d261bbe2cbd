#pragma once

#include <set>
#include <span>

#include "query/language/syntax.h"
#include "query/plan/plan.h"

namespace varve {

// Has the scan read only the devices for which all of `where` hold, and find them by their IDs or
// their tags' postings where it can. Adds to `tags` the keys that the choice names.
absl::Status ChooseDevices(std::span<const Syntax> where, Scan& scan, std::set<std::string>& tags);

// The same, for conditions that have been bound.
void ChooseDevices(std::vector<Expr> conditions, Scan& scan);

}  // namespace varve
