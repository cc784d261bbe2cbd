// Turns the syntax of an expression into a typed one.

#pragma once

#include <functional>

#include "query/planner/question.h"

namespace varve {

// The operators that compute columns for some rows.
class ComputedColumns {
 public:
  // The column that holds the values of `expr`, which is computed unless it is one already.
  Expr ColumnOf(Expr expr);
  Expr AddStep(const StepFunction& function, Expr input, int64_t parameter);

  bool has_steps() const;
  std::vector<Operator> operators;

 private:
  // This is above the most fields that a table can have.
  uint32_t next_column_ = 1 << 20;
};

// What the parts of an expression mean in some place of a query.
struct BindScope {
  // For errors, such as "a filter".
  std::string_view place;
  // NOT_FOUND if it names nothing.
  std::function<absl::StatusOr<Expr>(const Syntax& name)> bind_name;
  // Null if the place takes no aggregates.
  std::function<absl::StatusOr<Expr>(const Syntax& call)> bind_aggregate;
  // Null if it takes no steps.
  ComputedColumns* steps = nullptr;
  // Whether a word that text is compared with stands for itself even if it could be a name.
  bool words_are_text = false;
  Present present;
};

absl::StatusOr<Expr> Bind(const Syntax& syntax, const BindScope& scope);
// The same, for one that must be true or false.
absl::StatusOr<Expr> BindCondition(const Syntax& syntax, const BindScope& scope);

}  // namespace varve
