#pragma once

#include <string>

namespace varve {

// Parses statements, whose parameters follow a NUL. Each SELECT is planned for two small tables and
// run on a few rows, with its fragments encoded on their way as in a cluster.
void FuzzInfluxQl(const std::string& bytes);

}  // namespace varve
