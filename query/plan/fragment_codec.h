// Fragments on the way from a coordinator to a node.

#pragma once

#include <string>
#include <string_view>

#include "query/plan/plan.h"

namespace varve {

std::string EncodeFragment(const Fragment& fragment);

// UNIMPLEMENTED if the fragment has a version, an operator or a function that this release does not
// know. A fragment that is returned is safe to run, whatever the bytes were.
absl::StatusOr<Fragment> DecodeFragment(std::string_view bytes);

}  // namespace varve
