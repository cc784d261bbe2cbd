#include "query/expressions/expr.h"

#include "common/base/status.h"

namespace varve {

absl::StatusOr<Expr> Expr::Call(const ScalarFunction& function, std::vector<Expr> args) {
  if (function.arity == 0 ? args.size() < 2 : args.size() != function.arity) {
    return absl::InvalidArgumentError(fmt::format("{} takes {} argument{}, not {}", function.name,
                                                  function.arity == 0 ? 2 : function.arity,
                                                  function.arity == 1 ? "" : "s", args.size()));
  }
  Expr call{.kind = Kind::kCall, .function = &function, .args = std::move(args)};
  VARVE_RETURN_IF_ERROR(function.bind(call));
  return call;
}

std::optional<Expr> Expr::AllOf(std::vector<Expr> conditions) {
  if (conditions.empty()) return std::nullopt;
  if (conditions.size() == 1) return std::move(conditions.front());
  return Call(*FindScalarFunction("and"), std::move(conditions)).value();
}

bool Expr::IsCallOf(std::string_view name) const {
  return kind == Kind::kCall && function->name == name;
}

}  // namespace varve
