#pragma once

#include <string>
#include <string_view>

namespace varve {

// Finds, among the names that it is shown, the one that a mistyped name was most likely meant to
// be. Not thread-safe.
class NearestName {
 public:
  explicit NearestName(std::string_view mistyped);

  void Consider(std::string_view name);
  // The end of an error message, such as `; did you mean "site"?`. Empty if no name is near.
  std::string Suggestion() const;

 private:
  const std::string mistyped_;
  // The number of edits that a name must stay under to be the nearest.
  size_t edits_;
  std::string nearest_;
};

}  // namespace varve
