// Types expressions by InfluxQL's rules. A name that nothing has is not an error there, because one
// statement may read measurements with different fields and tags.

#pragma once

#include <functional>

#include "absl/status/statusor.h"
#include "query/expressions/expr.h"
#include "query/language/syntax.h"

namespace varve::influxql {

struct Value {
  Expr expr;
  // Whether it is a tag, or comes from a name that nothing has. Only the devices could tell the two
  // apart, so a function that needs a number gives nothing for either.
  bool loose = false;

  // A value that no row has.
  static Value Missing(FieldType type, bool loose = false);
  bool IsMissing() const;
};

// What the parts of an expression mean in some place of a statement.
struct ValueScope {
  using Binding = std::function<absl::StatusOr<Value>(const Syntax&)>;

  // Gets a name, or a cast of one.
  Binding bind_reference;
  // Gets a call of an aggregate, a selector or a transformation. Null if the place takes none.
  Binding bind_call;
  int64_t now = 0;
  // Whether a comparison of unlike types is an error. Otherwise it holds for no row.
  bool strict = false;
};

// Whether the syntax is a name, or a cast of one, and the name itself.
bool IsReference(const Syntax& syntax);
const Syntax& NameIn(const Syntax& reference);

// Whether it is a call of an operator, or of a function of one row.
bool IsScalarCall(const Syntax& syntax);

// Applies a scalar function to arguments that are known to suit it.
Expr Apply(std::string_view function, std::vector<Expr> args);

// The value as another type. Only numbers convert, and any other value is then missing.
Value Convert(Value value, FieldType type);

absl::StatusOr<Value> BindValue(const Syntax& syntax, const ValueScope& scope);
// The same, for one that must be true or false.
absl::StatusOr<Expr> BindTest(const Syntax& syntax, const ValueScope& scope);

// Whether the regular expression matches somewhere in a name.
using NamePattern = std::function<bool(std::string_view name)>;
absl::StatusOr<NamePattern> CompilePattern(const std::string& regex);

}  // namespace varve::influxql
