#include "tests/support/status_matchers.h"

namespace varve::test {

testing::AssertionResult Failed(const absl::Status& status, absl::StatusCode code,
                                std::string_view text) {
  if (status.code() == code && MessageOf(status).find(text) != std::string_view::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << "expected " << code << " with \"" << text << "\", but got " << status;
}

}  // namespace varve::test
