#include "common/cluster/schema_codec.h"

#include "common/packed.h"
#include "common/record.h"

namespace varve {
namespace {

// The second ends with the version of TsFile. It is written only if that is not 000001, so that
// the others can still be read by a server that knows only the first.
constexpr uint8_t kFirstSchemaVersion = 1;
constexpr uint8_t kSchemaVersion = 2;

}  // namespace

std::string EncodeSchema(const TableSchema& schema) {
  const TableSettings& settings = schema.settings();
  const bool is_first = settings.tsfile_version == TsFileVersion::k000001;
  return EncodeRecord(is_first ? kFirstSchemaVersion : kSchemaVersion, [&](ByteWriter& out) {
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
    if (!is_first) out.Little(settings.tsfile_version);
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
    if (!stored.value.starts_with(kSchemaVersion)) return;
    settings.tsfile_version = in.Little<TsFileVersion>();
    if (!TsFileVersionOf(Raw(settings.tsfile_version))) in.Fail();
  };
  VARVE_RETURN_IF_ERROR(DecodeRecord("the cluster store's " + Quoted(stored.key), kSchemaVersion,
                                     stored.value, read));
  return schema;
}

}  // namespace varve
