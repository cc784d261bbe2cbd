// What a client says with a form, and with its Accept headers.

#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/net/http/http_request.h"

namespace varve {

// The fields of a body that is URL-encoded, or is multipart/form-data if its `content_type` says
// so. A file's field has the file's contents. INVALID_ARGUMENT if the parts are malformed.
absl::StatusOr<FormFields> ParseFormBody(std::string_view content_type, std::string_view body);

// The one of `offered` to which a header such as "text/csv, */*;q=0.1" gives the most weight. Of
// equal weights, the header's first wins.
std::optional<std::string_view> PreferredOf(std::string_view header,
                                            std::span<const std::string_view> offered);

}  // namespace varve
