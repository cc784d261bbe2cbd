#pragma once

#include <stdexcept>

#include "query/language/syntax.h"

namespace varve {

// Builds syntax trees as the grammar recognises their parts. Each method gets the text of its part,
// which points into the whole, and works on a stack of the trees so far. Not thread-safe.
class SyntaxBuilder {
 public:
  // The only way to stop a parser at once is to throw. No such exception leaves this folder.
  struct Refusal : std::runtime_error {
    using std::runtime_error::runtime_error;
  };

  explicit SyntaxBuilder(std::string_view whole) : whole_(whole) {}

  [[noreturn]] void Expected(std::string_view what, std::string_view place) const;
  // These two go around each expression that is inside another.
  void Enter(std::string_view place);
  void Leave(std::string_view place);

  template <Syntax::Kind kKind>
  void PushLeaf(std::string_view text) {
    Push({kKind, kKind == Syntax::Kind::kBoolean ? Lowered(text) : Unquoted(text)});
  }
  template <Syntax::Kind kKind>
  void Cast(std::string_view /*text*/) {
    stack_.back().syntax.kind = kKind;
  }

  // Pushes a call without arguments.
  void Open(std::string_view name);
  // Makes the top tree the first argument of a new call.
  void OpenAround(std::string_view name);
  // Moves the top tree into the call below it.
  void AddArgument(std::string_view text);
  // The same, for the operand of "-" and of NOT.
  void AddNegated(std::string_view text);
  // Applies NOT to the top tree.
  void Deny(std::string_view text);
  // Finishes "x IS NULL".
  void TestNull(std::string_view text);

  // These take the top tree into the lists.
  void Select(std::string_view text);
  void Alias(std::string_view name);
  void Order(std::string_view text);
  void Descend(std::string_view /*text*/) { orderings.back().descending = true; }

  Syntax Pop();

  std::vector<Selection> selections;
  std::vector<Ordering> orderings;

 private:
  struct Tree {
    Syntax syntax;
    size_t height = 0;
  };

  static std::string Lowered(std::string_view text);
  static std::string Unquoted(std::string_view text);
  void Push(Syntax syntax);

  const std::string_view whole_;
  std::vector<Tree> stack_;
  size_t parts_ = 0;
  size_t nesting_ = 0;
};

}  // namespace varve
