#include "storage/format/tsfile/files/reader.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/format/tsfile/encodings/format.h"
#include "storage/format/tsfile/flat/flat_reader.h"
#include "storage/format/tsfile/v4/reader.h"

namespace varve::tsfile {

bool HasMagic(std::string_view head) { return head.starts_with(kMagic); }

absl::StatusOr<std::unique_ptr<PointFile>> Open(const ReadableFile& file) {
  std::string head;
  VARVE_RETURN_IF_ERROR(file.Read(0, std::min(kHeadBytes, file.size()), head));
  if (!HasMagic(head)) return Damaged(file.path(), 0, "this is not a TsFile");
  if (head.starts_with(HeadOf(Version::k4))) return v4::Open(file);
  for (const Version version : {Version::k080, Version::k000001}) {
    if (head == HeadOf(version)) return OpenFlat(file, version);
  }
  // From version 3 on, the version is one binary byte.
  const std::string version = head.substr(kMagic.size());
  const bool is_byte = !version.empty() && static_cast<uint8_t>(version[0]) < ' ';
  if (!is_byte && head.size() < kHeadBytes) {
    return Damaged(file.path(), head.size(), "the file ends within its version");
  }
  return absl::UnimplementedError(fmt::format(
      "{}: this TsFile has version {} at offset {}, but only 0.8.0, 000001 and 4 can be read",
      file.path(), is_byte ? std::to_string(version[0]) : Quoted(version), kMagic.size()));
}

}  // namespace varve::tsfile
