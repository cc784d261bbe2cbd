// Conversions between the data model and varve.v1 messages.

#pragma once

#include "absl/status/statusor.h"
#include "common/model/batch.h"
#include "common/model/limits.h"
#include "common/model/tags.h"
#include "common/records/backup_part.h"
#include "common/records/write_report.h"
#include "varve/v1/varve.pb.h"

namespace varve {

v1::FieldType ToProto(FieldType type);
absl::StatusOr<FieldType> FromProto(v1::FieldType type);

void ToProto(const Field& field, v1::Field& out);
absl::StatusOr<Field> FromProto(const v1::Field& field);

using ProtoTags = google::protobuf::RepeatedPtrField<v1::Tag>;
void ToProto(const std::vector<Tag>& tags, ProtoTags& out);
std::vector<Tag> FromProto(const ProtoTags& tags);

void ToProto(const BackupPart& part, v1::BackupPart& out);
// The result points into `part`.
BackupPart FromProto(const v1::BackupPart& part);

// Replaces the contents of `out`.
void ToProto(const Batch& batch, v1::Batch& out, bool with_tags = true);

// Checks the batch's shape: lengths, indexes and types. Errors name the column or row.
absl::StatusOr<Batch> FromProto(const v1::Batch& batch);

// Checks what a write may hold: names, IDs, tags, times and text.
absl::Status CheckLimits(const v1::Batch& batch, const Limits& limits);

void ToProto(const WriteReport& report, v1::WriteResponse& out);
WriteReport FromProto(const v1::WriteResponse& response);

}  // namespace varve
