#pragma once

#include <cstdint>
#include <string_view>

#include "cli/import/job/options.h"

namespace varve::cli {

enum class TextFormat : uint8_t { kCsv, kLineProtocol };

// Tells the format from the first lines of `head`.
TextFormat DetectFormat(std::string_view head, const ImportOptions& options = {});

// Whether the whole lines that a pipe has given so far are enough for DetectFormat().
bool ShowsFormat(std::string_view head);

}  // namespace varve::cli
