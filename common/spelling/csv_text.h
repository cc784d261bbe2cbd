// Text as an RFC 4180 cell. With `escape_formulas`, an apostrophe goes before text that a
// spreadsheet would evaluate.

#pragma once

#include <string>
#include <string_view>

namespace varve {

// Quotes `text` if it is empty, holds a comma, a quote or a line end, or has blanks at an end.
void AppendCsvText(std::string_view text, bool escape_formulas, std::string& out);
void AppendQuotedCsvText(std::string_view text, bool escape_formulas, std::string& out);

}  // namespace varve
