#include "coordinator/admin/audit_log.h"

#include <algorithm>
#include <deque>

#include "common/base/status.h"
#include "common/base/structured_log.h"
#include "common/model/limits.h"
#include "common/records/write_outcome.h"
#include "common/spelling/time_text.h"
#include "google/protobuf/descriptor.h"

namespace varve {
namespace {

using google::protobuf::FieldDescriptor;

// A request that was refused may be of any size.
constexpr int kMaxAuditedItems = 16;
constexpr size_t kMaxAuditedText = 1024;

// Turns messages into log fields named like "devices.tags.0.key".
class AuditFields {
 public:
  const std::vector<LogField>& all() const { return fields_; }

  void Add(std::string_view name, int64_t number) { fields_.push_back({Keep(name), number}); }
  void Add(std::string_view name, std::string_view text) {
    fields_.push_back({Keep(name), Keep(text.substr(0, kMaxAuditedText))});
  }

  void AddMembers(const std::string& prefix, const google::protobuf::Message& message) {
    const google::protobuf::Reflection& reflection = *message.GetReflection();
    for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
      const FieldDescriptor* const field = message.GetDescriptor()->field(i);
      const std::string name = prefix + field->name();
      if (!field->is_repeated()) {
        if (IsShown(message, field)) AddValue(name, message, field, -1);
        continue;
      }
      const int count = reflection.FieldSize(message, field);
      if (count > kMaxAuditedItems) Add(name + ".count", count);
      for (int item = 0; item < std::min(count, kMaxAuditedItems); ++item) {
        AddValue(fmt::format("{}.{}", name, item), message, field, item);
      }
    }
  }

 private:
  // An empty database, shard 0 and a count of 0 all say something, though protobuf takes them for
  // unset.
  static bool IsShown(const google::protobuf::Message& message, const FieldDescriptor* field) {
    return message.GetReflection()->HasField(message, field) || field->name() == "database" ||
           field->name() == "shard" || field->type() == FieldDescriptor::TYPE_UINT64;
  }

  // `item` is negative unless the field is repeated.
  void AddValue(const std::string& name, const google::protobuf::Message& message,
                const FieldDescriptor* field, int item) {
    using Reflection = google::protobuf::Reflection;
    const Reflection& reflection = *message.GetReflection();
    const auto get = [&](auto single, auto repeated) {
      return item < 0 ? (reflection.*single)(message, field)
                      : (reflection.*repeated)(message, field, item);
    };
    switch (field->type()) {
      case FieldDescriptor::TYPE_MESSAGE:
        return AddMembers(name + ".", item < 0
                                          ? reflection.GetMessage(message, field)
                                          : reflection.GetRepeatedMessage(message, field, item));
      case FieldDescriptor::TYPE_STRING: {
        const std::string text = get(&Reflection::GetString, &Reflection::GetRepeatedString);
        return Add(name, text.empty() && field->name() == "database" ? kDefaultDatabase : text);
      }
      case FieldDescriptor::TYPE_BOOL:
        return Add(name,
                   get(&Reflection::GetBool, &Reflection::GetRepeatedBool) ? "true" : "false");
      case FieldDescriptor::TYPE_ENUM:
        return Add(name, get(&Reflection::GetEnum, &Reflection::GetRepeatedEnum)->name());
      case FieldDescriptor::TYPE_UINT32:
        return Add(name, get(&Reflection::GetUInt32, &Reflection::GetRepeatedUInt32));
      case FieldDescriptor::TYPE_UINT64:
        return Add(name, static_cast<int64_t>(
                             get(&Reflection::GetUInt64, &Reflection::GetRepeatedUInt64)));
      // In this API an int64 is a duration, and an sfixed64 is a time.
      case FieldDescriptor::TYPE_INT64: {
        const int64_t duration = get(&Reflection::GetInt64, &Reflection::GetRepeatedInt64);
        return Add(name, duration == 0 ? "none" : RetentionText(duration));
      }
      case FieldDescriptor::TYPE_SFIXED64: {
        std::string time;
        AppendTime(get(&Reflection::GetInt64, &Reflection::GetRepeatedInt64), time);
        return Add(name, time);
      }
      default:
        // The rest are opaque IDs and data, which tell a reader nothing.
        return;
    }
  }

  std::string_view Keep(std::string_view text) { return texts_.emplace_back(text); }

  // What `fields_` points into.
  std::deque<std::string> texts_;
  std::vector<LogField> fields_;
};

}  // namespace

void WriteAuditLine(std::string_view action, const Requester& requester,
                    const google::protobuf::Message& request,
                    const google::protobuf::Message& response, const absl::Status& status) {
  const bool refused = absl::IsUnauthenticated(status) || absl::IsPermissionDenied(status);
  AuditFields fields;
  fields.Add("action", action);
  fields.Add("outcome", status.ok() ? "done" : refused ? "refused" : "failed");
  fields.Add("client", requester.address);
  fields.Add("token", requester.token);
  fields.AddMembers("", request);
  if (status.ok()) {
    fields.AddMembers("result.", response);
  } else {
    fields.Add("code", absl::StatusCodeToString(status.code()));
    fields.Add("error", MessageOf(status));
    if (OutcomeOf(status) != WriteOutcome::kUnknown) {
      fields.Add("write_outcome", OutcomeName(OutcomeOf(status)));
    }
  }
  WriteLog(LogLevel::kWarning, "audit", fields.all());
}

}  // namespace varve
