#include "common/cluster/schema_codec.h"

#include "common/packed.h"
#include "common/record.h"

namespace varve {
namespace {

// The second adds the version of TsFile, and the third the fields that are searched by shape. The
// earliest that will do is written, so that servers that know no later one can read it.
constexpr uint8_t kSchemaVersion = 3;

uint8_t VersionFor(const TableSettings& settings) {
  if (!settings.shapes.empty()) return 3;
  return settings.tsfile_version == TsFileVersion::k000001 ? 1 : 2;
}

}  // namespace

std::string EncodeSchema(const TableSchema& schema) {
  const TableSettings& settings = schema.settings();
  const uint8_t version = VersionFor(settings);
  return EncodeRecord(version, [&](ByteWriter& out) {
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
    if (version >= 2) out.Little(settings.tsfile_version);
    if (version < 3) return;
    out.Varint(settings.shapes.size());
    for (const ShapeField& shape : settings.shapes) {
      out.Sized(shape.field.name);
      out.Little(shape.window);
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
    const uint8_t version = ByteReader(stored.value).Byte();
    if (version < 2) return;
    settings.tsfile_version = in.Little<TsFileVersion>();
    if (!TsFileVersionOf(Raw(settings.tsfile_version))) in.Fail();
    for (size_t i = version < 3 ? 0 : in.Count(); i > 0; --i) {
      const std::string name(in.Sized());
      const FieldType type = schema.TypeOf(name).value_or(FieldType::kText);
      const auto window = in.Little<uint32_t>();
      if (!IsNumber(type) || window < kMinWindow || window > kMaxWindow) in.Fail();
      settings.shapes.push_back({{name, type}, window});
    }
  };
  VARVE_RETURN_IF_ERROR(DecodeRecord("the cluster store's " + Quoted(stored.key), kSchemaVersion,
                                     stored.value, read));
  return schema;
}

}  // namespace varve
