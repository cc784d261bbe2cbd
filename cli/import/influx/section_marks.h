// The comments with which `influx_inspect export` divides its file.

#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace varve::cli {

// "# DDL", "# DML", "# CONTEXT-DATABASE:name" or "# CONTEXT-RETENTION-POLICY:name".
struct SectionMark {
  enum class Kind : uint8_t { kStatements, kPoints, kDatabase, kPolicy };
  Kind kind;
  std::string_view name;
};

// Nothing if the first line of `text` is not a mark.
std::optional<SectionMark> MarkAt(std::string_view text);

// Whether a mark comes before any text that is not a comment.
bool BeginsWithMark(std::string_view head);

// How much of `lines`, which are line protocol, comes before the first mark.
size_t LengthBeforeMark(std::string_view lines);

}  // namespace varve::cli
