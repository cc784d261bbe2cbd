// Assertions on absl::Status and absl::StatusOr.

#pragma once

#include <string>

#include "common/base/status.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"

namespace varve::test {

inline const absl::Status& StatusOf(const absl::Status& status) { return status; }
template <typename T>
const absl::Status& StatusOf(const absl::StatusOr<T>& result) {
  return result.status();
}

// Holds if `status` has the code, and a message that contains `text`.
testing::AssertionResult Failed(const absl::Status& status, absl::StatusCode code,
                                std::string_view text);

}  // namespace varve::test

#define ASSERT_OK(expression) ASSERT_EQ(::varve::test::StatusOf(expression), ::absl::OkStatus())
#define EXPECT_OK(expression) EXPECT_EQ(::varve::test::StatusOf(expression), ::absl::OkStatus())

// EXPECT_FAILS(Open(path), kDataLoss, "offset 32")
#define EXPECT_FAILS(expression, code, text) \
  EXPECT_TRUE(                               \
      ::varve::test::Failed(::varve::test::StatusOf(expression), ::absl::StatusCode::code, text))

#define ASSERT_OK_AND_ASSIGN(target, expression)             \
  auto VARVE_CONCAT(varve_result_, __LINE__) = (expression); \
  ASSERT_OK(VARVE_CONCAT(varve_result_, __LINE__));          \
  target = *std::move(VARVE_CONCAT(varve_result_, __LINE__))
