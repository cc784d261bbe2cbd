#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/net/http/http_request.h"

namespace varve {

// What a JSON route is asked: the URL's query, and the form in the body of a POST. Every failure
// names the parameter.
class Parameters {
 public:
  // Refuses a name that is not `known`, so that a misspelt one does not widen a query.
  static absl::StatusOr<Parameters> Read(HttpRequest& request,
                                         std::initializer_list<std::string_view> known);

  // The one that the token was checked for. Empty stands for the default.
  const std::string& database() const { return database_; }

  std::vector<std::string> All(std::string_view name) const;
  // These refuse a parameter that is repeated.
  absl::StatusOr<std::optional<std::string>> One(std::string_view name) const;
  absl::StatusOr<std::string> Required(std::string_view name) const;
  // False if it is absent, and true if it has no value.
  absl::StatusOr<bool> Switch(std::string_view name) const;
  // More than zero, or zero if it is absent.
  absl::StatusOr<uint64_t> Count(std::string_view name) const;

 private:
  std::string database_;
  FormFields fields_;
};

// `problem` is what follows the value in a sentence.
absl::Status BadParameter(std::string_view name, std::string_view value, std::string_view problem);

}  // namespace varve
