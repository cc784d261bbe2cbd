#pragma once

#include <functional>
#include <string_view>

#include "common/records/log_record.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// Gives `add` what a log record did to one table, as changes of bounded size. It may move from
// them.
absl::Status DescribeChanges(const LogRecord& record, std::string_view database,
                             std::string_view table,
                             const std::function<absl::Status(v1::Change&)>& add);

}  // namespace varve
