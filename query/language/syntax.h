// Expressions as they are written, before their names are resolved.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace varve {

struct Syntax {
  enum class Kind : uint8_t {
    // The constants. `text` is as it was written, but without quotes and escapes.
    kNumber,
    kDuration,
    kBoolean,
    kText,
    // Text that is read as a value of the column that it is compared with.
    kOperand,
    kName,
    // The name of a tag or of a field, and of nothing else.
    kTagName,
    kFieldName,
    // `text` is "*", or else "tag" or "field" if it stands only for those.
    kStar,
    // Stands for the names that `text` matches. The right side of "=~" is kText.
    kRegex,
    // `text` is a function or an operator, in lower case. "in" takes a value and then the list. A
    // cast to a type is a call of "::float" or the like.
    kCall,
  };

  Kind kind = Kind::kName;
  std::string text;
  std::vector<Syntax> args;

  static Syntax Call(std::string_view function, std::vector<Syntax> args) {
    return {Kind::kCall, std::string(function), std::move(args)};
  }

  bool IsCallOf(std::string_view name) const { return kind == Kind::kCall && text == name; }
  bool IsName() const { return kind >= Kind::kName && kind <= Kind::kFieldName; }
};

// A column of a result.
struct Selection {
  Syntax value;
  std::string name;
  // Whether the name was given with AS.
  bool aliased = false;
};

struct Ordering {
  Syntax value;
  bool descending = false;
};

// Writes the expression out in one way. Only equal expressions give the same text.
std::string Spell(const Syntax& syntax);

}  // namespace varve
