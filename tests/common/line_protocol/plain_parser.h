// A slow twin of the line protocol parser, which reads one character at a time.

#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "common/line_protocol/parser.h"

namespace varve::test {

// What a parse came to, in a form that can be compared and printed.
struct ParseSummary {
  // By table, each like "host=a|5|x=INT64:1|y=TEXT:hi", with fields in order of name.
  std::map<std::string, std::vector<std::string>> rows;
  std::vector<uint64_t> bad_lines;
};

ParseSummary ParsePlainly(std::string_view text, const LineOptions& options);

// Also fails the test if `parsed` breaks a promise that ParsedLines makes.
ParseSummary Summarise(const ParsedLines& parsed);

}  // namespace varve::test
