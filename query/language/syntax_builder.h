#pragma once

#include <map>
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

  // The values of a statement's "$name"s, which are leaves.
  using Parameters = std::map<std::string, Syntax, std::less<>>;

  // There are `parameters` if the text is InfluxQL statements, which may also have comments. Both
  // arguments must outlive the builder.
  explicit SyntaxBuilder(std::string_view whole, const Parameters* parameters = nullptr)
      : whole_(whole), parameters_(parameters), place_(whole) {}

  bool in_statement() const { return parameters_ != nullptr; }

  // Notes where the parser is, for errors.
  void Reach(std::string_view place) { place_ = place; }

  [[noreturn]] void Expected(std::string_view what, std::string_view place);
  // These two go around each expression that is inside another.
  void Enter(std::string_view place);
  void Leave(std::string_view place);

  template <Syntax::Kind kKind>
  void PushLeaf(std::string_view text) {
    Push(LeafOf(kKind, text));
  }
  // These three change the top tree. A name goes on after a dot.
  void Cast(std::string_view type);
  void ExtendName(std::string_view name) { stack_.back().syntax.text += "." + NameOf(name); }
  void TakeAsRegex(std::string_view text);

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

 protected:
  // Ends the parse. In a statement, the place that was last reached is added to `reason`.
  [[noreturn]] void Refuse(const std::string& reason) const;

  // A leaf of this kind, or else the value of a parameter.
  Syntax LeafOf(Syntax::Kind kind, std::string_view text) const;
  std::string NameOf(std::string_view text) const;
  void Push(Syntax syntax);

 private:
  struct Tree {
    Syntax syntax;
    size_t height = 0;
  };

  static std::string Lowered(std::string_view text);
  static std::string Unquoted(std::string_view text);

  const std::string_view whole_;
  const Parameters* const parameters_;
  std::string_view place_;
  std::vector<Tree> stack_;
  size_t parts_ = 0;
  size_t nesting_ = 0;
};

}  // namespace varve
