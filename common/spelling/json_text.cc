#include "common/spelling/json_text.h"

#include <algorithm>
#include <cmath>

#include "fmt/core.h"

namespace varve {

void AppendJsonString(std::string_view text, std::string& out) {
  out += '"';
  const auto is_plain = [](char c) {
    return c != '"' && c != '\\' && static_cast<uint8_t>(c) >= ' ' && c != '\x7F';
  };
  // Most text needs no escape, and is copied at once.
  const size_t plain = std::ranges::find_if_not(text, is_plain) - text.begin();
  out.append(text.data(), plain);
  for (const char c : text.substr(plain)) {
    if (c == '"' || c == '\\') {
      out += {'\\', c};
    } else if (c == '\n') {
      out += "\\n";
    } else if (!is_plain(c)) {
      out += fmt::format("\\u{:04x}", int{c});
    } else {
      out += c;
    }
  }
  out += '"';
}

void AppendJsonValue(FieldType type, Word word, std::string& out) {
  const size_t start = out.size();
  AppendValue(type, word, out);
  if (!IsFloating(type)) return;
  if (!std::isfinite(type == FieldType::kFloat ? AsFloat(word) : AsDouble(word))) {
    out.insert(start, 1, '"');
    out += '"';
  } else if (out.find_first_of(".e", start) == std::string::npos) {
    out += ".0";
  }
}

}  // namespace varve
