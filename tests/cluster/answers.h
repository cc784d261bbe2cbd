// Compares what a cluster answers through the SDK with what the model says.

#pragma once

#include "client/client.h"
#include "gtest/gtest.h"
#include "tests/support/model.h"

namespace varve::test {

// One row of device "pump.1" with a value for each of EveryTypeOfField(). Once it is written, every
// query over the table finds its fields.
TableBatch RowOfEveryType(std::string table);

// The result of a raw, last or device query, in the model's form.
absl::StatusOr<Lines> Ask(const client::Client& client, const QuerySpec& spec);

// Holds if the client gets the model's answer. An aggregate is asked for with every function, and
// must fail if and only if one of its sums does not fit in INT64.
testing::AssertionResult Agrees(const client::Client& client, const Model& model,
                                const QuerySpec& spec);

}  // namespace varve::test
