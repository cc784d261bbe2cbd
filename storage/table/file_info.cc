#include "storage/table/file_info.h"

#include <algorithm>

#include "storage/table/block_directory.h"

namespace varve {

uint64_t FileInfo::CursorBytes() const {
  constexpr uint64_t kPathBytes = 48 << 10;
  return kPathBytes + (form == FileForm::kPaged ? std::min(block_bytes, bytes) : 0);
}

void FileInfo::Encode(ByteWriter& out) const {
  out.Little(stamp);
  out.Little(form);
  out.Varint(generation);
  out.Little(flushed_at);
  out.Varint(Raw(sequence));
  out.Little(checksums);
  out.Varint(bytes);
  out.Varint(points);
  out.Varint(series);
  out.Varint(block_bytes);
  out.Little(times.min);
  out.Little(times.max);
  WriteTimeUnit(unit, out);
  out.Sized(first_device);
  out.Sized(last_device);
}

FileInfo FileInfo::Decode(ByteReader& in) {
  FileInfo file;
  file.stamp = in.Little<uint64_t>();
  file.form = in.Little<FileForm>();
  file.generation = in.Varint();
  file.flushed_at = in.Little<int64_t>();
  file.sequence = Sequence{in.Varint()};
  file.checksums = in.Little<decltype(checksums)>();
  file.bytes = in.Varint();
  file.points = in.Varint();
  file.series = in.Varint();
  file.block_bytes = in.Varint();
  file.times.min = in.Little<int64_t>();
  file.times.max = in.Little<int64_t>();
  file.unit = ReadTimeUnit(in);
  file.first_device = in.Sized();
  file.last_device = in.Sized();
  if (file.form > FileForm::kSealed) in.Fail();
  return file;
}

}  // namespace varve
