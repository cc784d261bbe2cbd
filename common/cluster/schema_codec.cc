#include "common/cluster/schema_codec.h"

#include "common/packed.h"
#include "common/record.h"

namespace varve {
namespace {

constexpr uint8_t kSchemaVersion = 1;

}  // namespace

std::string EncodeSchema(const TableSchema& schema) {
  return EncodeRecord(kSchemaVersion, [&](ByteWriter& out) {
    const TableSettings& settings = schema.settings();
    out.Little(settings.state);
    out.Little(settings.token);
    out.Little(settings.retention);
    out.Little(settings.retention_token);
    out.Varint(settings.revoking.size());
    for (const Token token : settings.revoking) out.Little(token);
    out.Varint(schema.fields().size());
    for (const Field& field : schema.fields()) {
      out.Sized(field.name);
      out.Little(field.type);
    }
  });
}

absl::StatusOr<TableSchema> DecodeSchema(const StoredValue& stored) {
  TableSchema schema;
  const auto read = [&](ByteReader& in) {
    TableSettings& settings = schema.settings();
    settings = {in.Little<TableState>(), in.Little<Token>(), in.Little<int64_t>(),
                in.Little<Token>()};
    if (settings.state > TableState::kDropped || settings.retention < 0) in.Fail();
    for (size_t i = in.Count(); i > 0; --i) settings.revoking.push_back(in.Little<Token>());
    for (size_t i = in.Count(); i > 0; --i)
      schema.Add({std::string(in.Sized()), ReadFieldType(in)});
  };
  VARVE_RETURN_IF_ERROR(DecodeRecord("the cluster store's " + Quoted(stored.key), kSchemaVersion,
                                     stored.value, read));
  return schema;
}

}  // namespace varve
