// The log line that a destructive request leaves, whether it was carried out or not.

#pragma once

#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "google/protobuf/message.h"

namespace varve {

struct Requester {
  std::string address;
  // From TokenFile::Describe(), and never the token itself.
  std::string token;
};

// Logs one warning with the members of `request`, and on success those of `response`. Long lists
// and texts are cut short. A front end that is not gRPC describes its request with the same
// messages.
void WriteAuditLine(std::string_view action, const Requester& requester,
                    const google::protobuf::Message& request,
                    const google::protobuf::Message& response, const absl::Status& status);

}  // namespace varve
