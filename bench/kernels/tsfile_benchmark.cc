// The cost of a point in TsFile's encodings. Each benchmark's items are points.

#include <algorithm>
#include <cstdint>
#include <random>
#include <string>
#include <vector>

#include "benchmark/benchmark.h"
#include "common/base/status.h"
#include "storage/format/tsfile/chunks/chunk_encoder.h"
#include "storage/format/tsfile/encodings/bit_stream.h"
#include "storage/format/tsfile/encodings/encoding.h"

namespace varve::tsfile {
namespace {

// Six hours at one point every ten seconds.
constexpr int64_t kPoints = 2160;

// A random walk within [0, top], with `to_value` applied to each level.
template <typename ToValue>
Column Walk(FieldType type, int64_t top, const ToValue& to_value) {
  std::mt19937_64 random(1);
  Column column{.type = type};
  int64_t level = top / 2;
  for (int64_t i = 0; i < kPoints; ++i) {
    level = std::clamp<int64_t>(level + AsInteger(random() % 7) - 3, 0, top);
    column.words.push_back(ToWord(to_value(level)));
  }
  return column;
}

Column Integers() {
  return Walk(FieldType::kInt64, 100, [](int64_t level) { return level; });
}
Column Booleans() {
  return Walk(FieldType::kBoolean, 20, [](int64_t level) { return level > 10; });
}
Column Decimals() {
  return Walk(FieldType::kDouble, 5000,
              [](int64_t level) { return static_cast<double>(level) / 100; });
}
Column FullPrecision() {
  return Walk(FieldType::kDouble, 5000,
              [](int64_t level) { return static_cast<double>(level) / 7; });
}

void TsFileEncode(benchmark::State& state, const Column& column) {
  std::string bytes;
  while (state.KeepRunning()) {
    bytes.clear();
    benchmark::DoNotOptimize(EncodeValues(column, bytes));
  }
  state.SetItemsProcessed(state.iterations() * kPoints);
  state.counters["bits_per_point"] = 8.0 * static_cast<double>(bytes.size()) / kPoints;
}
BENCHMARK_CAPTURE(TsFileEncode, integers, Integers());
BENCHMARK_CAPTURE(TsFileEncode, booleans, Booleans());
BENCHMARK_CAPTURE(TsFileEncode, decimals, Decimals());
BENCHMARK_CAPTURE(TsFileEncode, full_precision, FullPrecision());

void TsFileDecode(benchmark::State& state, const Column& column) {
  std::string bytes;
  const Encoding encoding = EncodeValues(column, bytes);
  Column decoded{.type = column.type};
  while (state.KeepRunning()) {
    decoded.Clear();
    benchmark::DoNotOptimize(DecodeValues(encoding, bytes, kPoints, decoded));
  }
  VARVE_CHECK(decoded.words == column.words);
  state.SetItemsProcessed(state.iterations() * kPoints);
}
BENCHMARK_CAPTURE(TsFileDecode, integers, Integers());
BENCHMARK_CAPTURE(TsFileDecode, booleans, Booleans());
BENCHMARK_CAPTURE(TsFileDecode, decimals, Decimals());
BENCHMARK_CAPTURE(TsFileDecode, full_precision, FullPrecision());

// Whole chunks for a group of ten integer fields: times, values, statistics and Snappy.
void TsFileEncodeGroup(benchmark::State& state) {
  constexpr int64_t kFields = 10;
  const Column column = Integers();
  std::vector<int64_t> times(kPoints);
  for (int64_t i = 0; i < kPoints; ++i) times[i] = i * 10'000'000'000;
  ChunkEncoder encoder;
  while (state.KeepRunning()) {
    encoder.StartGroup(times, TimeUnit::kMillisecond);
    for (int64_t field = 0; field < kFields; ++field) {
      benchmark::DoNotOptimize(encoder.Encode("usage_user", column).bytes.size());
    }
  }
  state.SetItemsProcessed(state.iterations() * kPoints * kFields);
}
BENCHMARK(TsFileEncodeGroup);

// The argument is the width in bits.
void TsFileUnpackBits(benchmark::State& state) {
  const auto width = static_cast<int>(state.range(0));
  const std::string packed(BytesForBits(kPoints * width), '\x5A');
  std::vector<uint64_t> fields(kPoints);
  while (state.KeepRunning()) {
    UnpackBits(packed, width, fields);
    benchmark::DoNotOptimize(fields.data());
  }
  state.SetItemsProcessed(state.iterations() * kPoints);
}
BENCHMARK(TsFileUnpackBits)->Arg(3)->Arg(7)->Arg(12)->Arg(33);

// The same work one field at a time, for comparison.
void TsFileUnpackBitsScalar(benchmark::State& state) {
  const auto width = static_cast<int>(state.range(0));
  const std::string packed(BytesForBits(kPoints * width), '\x5A');
  std::vector<uint64_t> fields(kPoints);
  while (state.KeepRunning()) {
    BitReader bits(packed);
    for (uint64_t& field : fields) field = bits.Get(width);
    benchmark::DoNotOptimize(fields.data());
  }
  state.SetItemsProcessed(state.iterations() * kPoints);
}
BENCHMARK(TsFileUnpackBitsScalar)->Arg(3)->Arg(33);

}  // namespace
}  // namespace varve::tsfile
