#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/field.h"
#include "common/spelling/time_text.h"

namespace varve::cli {

// The comments at the top of exported line protocol, which say what the protocol itself cannot.
struct ExportHeader {
  // Nothing if `head` does not start with one.
  static absl::StatusOr<std::optional<ExportHeader>> Parse(std::string_view head);
  std::string Text() const;

  // A tag that stands for the ID of a device whose ID is not its tags.
  std::string device_tag;
  TimeUnit unit;
  // The INT32 and FLOAT fields.
  std::vector<Field> types;
};

}  // namespace varve::cli
