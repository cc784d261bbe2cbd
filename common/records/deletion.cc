#include "common/records/deletion.h"

#include "common/base/record.h"

namespace varve {
namespace {

constexpr uint8_t kDeletionVersion = 1;

void WriteDeletion(const Deletion& deletion, ByteWriter& out) {
  out.Little(deletion.cause);
  out.Sized(deletion.database);
  out.Sized(deletion.table);
  out.Varint(deletion.devices.ids.size());
  for (const std::string& id : deletion.devices.ids) out.Sized(id);
  // One by one, since a filter may ask for two values of one key.
  out.Varint(deletion.devices.tags.size());
  for (const Tag& tag : deletion.devices.tags) {
    out.Sized(tag.key);
    out.Sized(tag.value);
  }
  out.Little(deletion.range);
  out.Little(deletion.retention);
  out.Little(deletion.token);
  out.Varint(deletion.revoked.size());
  for (const Token token : deletion.revoked) out.Little(token);
}

Deletion ReadDeletion(ByteReader& in) {
  Deletion deletion{in.Little<DeletionCause>(), std::string(in.Sized()), std::string(in.Sized())};
  for (size_t i = in.Count(); i > 0; --i) deletion.devices.ids.emplace_back(in.Sized());
  deletion.devices.SortIds();
  for (size_t i = in.Count(); i > 0; --i) {
    deletion.devices.tags.push_back({std::string(in.Sized()), std::string(in.Sized())});
  }
  deletion.range = {in.Little<int64_t>(), in.Little<int64_t>()};
  deletion.retention = in.Little<int64_t>();
  deletion.token = in.Little<Token>();
  for (size_t i = in.Count(); i > 0; --i) deletion.revoked.push_back(in.Little<Token>());
  if (deletion.cause > DeletionCause::kDrop || deletion.retention < 0) in.Fail();
  return deletion;
}

}  // namespace

std::string EncodeDeletions(std::span<const Deletion> deletions) {
  return EncodeRecord(kDeletionVersion, [&](ByteWriter& out) {
    for (const Deletion& deletion : deletions) WriteDeletion(deletion, out);
  });
}

absl::StatusOr<std::vector<Deletion>> DecodeDeletions(std::string_view bytes) {
  std::vector<Deletion> deletions;
  VARVE_RETURN_IF_ERROR(
      DecodeRecord("a delete record", kDeletionVersion, bytes, [&](ByteReader& in) {
        while (in.remaining() > 0) deletions.push_back(ReadDeletion(in));
      }));
  return deletions;
}

}  // namespace varve
