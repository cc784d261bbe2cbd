#pragma once

#include <string>
#include <vector>

#include "query/plan/plan.h"

namespace varve {

// Describes the plan for people, a step a line. The lines of an input are indented.
std::vector<std::string> Explain(const QueryPlan& plan);

}  // namespace varve
