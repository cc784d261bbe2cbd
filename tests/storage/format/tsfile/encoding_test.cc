#include "storage/format/tsfile/encodings/encoding.h"

#include <cmath>
#include <limits>
#include <set>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/escaping.h"
#include "gtest/gtest.h"
#include "hwy/targets.h"
#include "storage/format/tsfile/encodings/bit_stream.h"
#include "storage/format/tsfile/encodings/plain.h"
#include "storage/format/tsfile/encodings/time_unit.h"
#include "storage/format/tsfile/flat/bloom_filter.h"
#include "storage/format/tsfile/flat/field_name.h"
#include "tests/storage/format/tsfile/sample_columns.h"
#include "tests/support/environment.h"

namespace varve::tsfile {
namespace {

using enum FieldType;

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

std::string FromHex(std::string hex) {
  std::erase(hex, ' ');
  return absl::HexStringToBytes(hex);
}

bool DecodesTo(Encoding encoding, std::string_view bytes, const Column& expected) {
  Column decoded{.type = expected.type};
  return DecodeValues(encoding, bytes, expected.size(), decoded) && SameValues(decoded, expected);
}

// Also checks that the bytes decode to the column.
std::pair<Encoding, std::string> Encoded(const Column& column) {
  std::string bytes;
  const Encoding encoding = EncodeValues(column, bytes);
  EXPECT_TRUE(DecodesTo(encoding, bytes, column)) << TypeName(column.type);
  return {encoding, bytes};
}

// The scalar twin of UnpackBits().
std::vector<uint64_t> UnpackBitByBit(std::string_view in, size_t width, size_t count) {
  std::vector<uint64_t> fields(count);
  for (size_t bit = 0; bit < count * width; ++bit) {
    fields[bit / width] = fields[bit / width] << 1 | (in[bit / 8] >> (7 - bit % 8) & 1);
  }
  return fields;
}

TEST(TsFileBitStreamTest, EveryInstructionSetUnpacksEveryWidthLikeTheScalarTwin) {
  std::mt19937_64 random(test::Seed(1));
  const absl::Cleanup restore = [] { hwy::SetSupportedTargetsForTest(0); };
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    for (int width = 0; width <= 64; ++width) {
      for (const size_t count : {0, 1, 7, 8, 9, 64, 131}) {
        std::vector<uint64_t> fields(count);
        for (uint64_t& field : fields) field = width == 0 ? 0 : random() >> (64 - width);
        // Exactly as long as needed, so that a sanitizer sees any access past the end.
        std::vector<char> packed(BytesForBits(count * width));
        PackBits(count, width, [&](size_t i) { return fields[i]; }, packed.data());
        const std::string_view in(packed.data(), packed.size());
        ASSERT_EQ(UnpackBitByBit(in, width, count), fields) << width;

        std::vector<uint64_t> unpacked(count, 1);
        UnpackBits(in, width, unpacked);
        ASSERT_EQ(unpacked, fields) << hwy::TargetName(target) << " at width " << width;
      }
    }
  }
}

TEST(TsFileEncodingTest, DecodesWorkedExamples) {
  EXPECT_TRUE(DecodesTo(Encoding::kTs2Diff, FromHex("00000003 00000004 ffffffff 0000000a 4090"),
                        ColumnOf<int32_t>(kInt32, {10, 13, 12, 20})));
  EXPECT_TRUE(DecodesTo(Encoding::kTs2Diff, FromHex("02 00000001 00000000 ffffffe7 00000096"),
                        ColumnOf<float>(kFloat, {1.5, 1.25})));
  EXPECT_TRUE(DecodesTo(Encoding::kRegular, FromHex("01 00000001 0b 00000004 0000000a 0000000a"),
                        ColumnOf<int32_t>(kInt32, {10, 20, 40})));
  EXPECT_TRUE(DecodesTo(Encoding::kGorilla, FromHex("0000c03f 403a81e12a03"),
                        ColumnOf<float>(kFloat, {1.5, 1.5, 1.0, 1.25})));
  // Two packs, the first ending in a group of two.
  EXPECT_TRUE(DecodesTo(Encoding::kRle, FromHex("05 02 03 02 6000  03 03 04 05"),
                        ColumnOf<int32_t>(kInt32, {1, 2, 5, 5})));
}

TEST(TsFileEncodingTest, RepeatedValuesAreLittleEndianOnlyAt32Bits) {
  std::vector<int32_t> values(9, 258);
  EXPECT_EQ(Encoded(ColumnOf(kInt64, values)), std::pair(Encoding::kRle, FromHex("04 09 120102")));
  values.insert(values.end(), {1, 2});
  EXPECT_EQ(Encoded(ColumnOf(kInt32, values)),
            std::pair(Encoding::kRle, FromHex("0f 09 120201 0302 008080000000000000")));
}

TEST(TsFileEncodingTest, RandomColumnsRoundTripInEveryEncodingAndNeverExceedPlain) {
  std::mt19937_64 random(test::Seed(2));
  std::set<std::pair<FieldType, Encoding>> chosen;
  for (int round = 0; round < 600; ++round) {
    for (const FieldType type : kAllTypes) {
      const Column column = RandomColumn(type, 1 + random() % (round % 4 == 0 ? 12 : 400), random);
      const auto [encoding, bytes] = Encoded(column);
      ASSERT_LE(bytes.size(), column.size() * PlainWidth(type) + column.text.size());
      chosen.emplace(type, encoding);
    }
  }
  // Two for BOOLEAN, three for each integer, four for each float and one for TEXT.
  EXPECT_EQ(chosen.size(), 17);
}

TEST(TsFileEncodingTest, SpecialFloatsKeepTheirBitsAndNaNIsNeverInGorilla) {
  EXPECT_EQ(
      Encoded(ColumnOf<double>(kDouble, {1, 2, 1.8e19, 3, 3e-314, -0.0, kInfinity, kNaN, 4})).first,
      Encoding::kPlain);
  for (const double odd : {-0.0, kInfinity, 3e-314, 1.8e19, kNaN}) {
    for (const size_t place : {0, 37, 99}) {
      std::vector<double> values(100, 2.5);
      values[place] = odd;
      EXPECT_EQ(Encoded(ColumnOf(kDouble, values)).first,
                std::isnan(odd) ? Encoding::kPlain : Encoding::kGorilla);
    }
  }
}

TEST(TsFileEncodingTest, DecimalsAreScaledByAsManyPlacesAsTheFinestNeeds) {
  std::vector<double> values;
  values.reserve(500);
  for (int i = 0; i < 500; ++i) values.push_back((2000 + i % 17) / 100.0);
  EXPECT_EQ(Encoded(ColumnOf(kDouble, values)).second[0], 2);
  values[333] = 1.23456789;
  const auto [encoding, bytes] = Encoded(ColumnOf(kDouble, values));
  EXPECT_EQ(encoding, Encoding::kTs2Diff);
  EXPECT_EQ(bytes[0], 8);
}

TEST(TsFileEncodingTest, RegularTimesTakeOneBlockAndOneMoreForEachGap) {
  std::vector<int64_t> times(16000);
  for (size_t i = 0; i < times.size(); ++i) times[i] = static_cast<int64_t>(i) * 10'000 - 5;
  for (const size_t blocks : {1, 2, 3}) {
    std::string bytes;
    EncodeTimes(times, bytes);
    EXPECT_EQ(bytes.size(), 24 * blocks);
    std::vector<int64_t> decoded = {7};
    ASSERT_TRUE(DecodeTimes(bytes, times.size(), decoded));
    EXPECT_EQ(decoded.front(), 7);
    EXPECT_EQ(std::vector(decoded.begin() + 1, decoded.end()), times);
    EXPECT_FALSE(DecodeTimes(bytes, times.size() + 1, decoded));
    for (size_t i = 1234 * blocks; i < times.size(); ++i) times[i] += 86'400'000;
  }
}

TEST(TsFileEncodingTest, AnOutlierWidensOnlyItsNeighbours) {
  std::mt19937_64 random(test::Seed(3));
  std::vector<int64_t> values(8000);
  for (size_t i = 1; i < values.size(); ++i) values[i] = values[i - 1] + AsInteger(random() % 4);
  values[3001] = int64_t{1} << 50;
  EXPECT_LT(Encoded(ColumnOf(kInt64, values)).second.size(), values.size() * 2 / 8 + 400);
}

TEST(TsFileEncodingTest, BadBytesAreRefusedAndLeaveTheColumnAsItWas) {
  std::mt19937_64 random(test::Seed(4));
  for (int round = 0; round < 900; ++round) {
    const Column column = RandomColumn(kAllTypes[round % 6], 1 + random() % 200, random);
    auto [encoding, bytes] = Encoded(column);
    Column out = column;
    ASSERT_FALSE(DecodeValues(encoding, bytes + '\0', column.size(), out));
    ASSERT_FALSE(DecodeValues(encoding, bytes, SIZE_MAX, out));
    // GORILLA goes by count alone, and its padding can pass for one more NaN.
    if (encoding != Encoding::kGorilla) {
      ASSERT_FALSE(DecodeValues(encoding, bytes, column.size() + 1, out));
    }
    ASSERT_FALSE(DecodeValues(encoding, bytes, column.size() - 1, out));
    ASSERT_FALSE(
        DecodeValues(encoding, bytes.substr(0, random() % bytes.size()), column.size(), out));
    ASSERT_TRUE(SameValues(out, column));
    ASSERT_EQ(out.text, column.text);

    // Without a checksum a changed byte may go unnoticed, but it must do no other harm.
    bytes[random() % std::min<size_t>(bytes.size(), 40)] = static_cast<char>(random());
    for (uint8_t code = 0; code < 9; ++code) {
      out.Clear();
      const bool ok = DecodeValues(static_cast<Encoding>(code), bytes, column.size(), out);
      ASSERT_EQ(out.size(), ok ? column.size() : 0);
    }
  }
}

TEST(TsFileBloomFilterTest, HashesAsApachesLibraryDoes) {
  EXPECT_EQ(BloomHash("root.sg.d1.s1", 5), -1021017105);
  EXPECT_EQ(BloomHash("root.sg.d1.temperature", 7), -1179914407);
  EXPECT_EQ(BloomHash("设备.é😀", 5), -1876716203);

  BloomFilterBuilder filter;
  filter.Add("root.sg.d1", "s1");
  std::string written;
  ByteWriter out(written);
  filter.Write(out);
  std::string bits(26, '\0');
  for (const int bit : {17, 94, 190, 201, 202}) {
    bits[bit / 8] = static_cast<char>(bits[bit / 8] | 1 << bit % 8);
  }
  EXPECT_EQ(written, FromHex("0000001a") + bits + FromHex("00000100 00000005"));
}

TEST(TsFileFieldNameTest, EscapesOnlyDotsAndReversibly) {
  EXPECT_EQ(EscapeFieldName("cpu % \"é\""), "cpu % \"é\"");
  EXPECT_EQ(EscapeFieldName("a.b%2E"), "a%2Eb%252E");
  std::mt19937_64 random(test::Seed(5));
  for (int round = 0; round < 5000; ++round) {
    std::string name(random() % 9, ' ');
    for (char& c : name) c = "%2E5."[random() % 5];
    const std::string stored = EscapeFieldName(name);
    ASSERT_EQ(stored.find('.'), std::string::npos);
    ASSERT_EQ(UnescapeFieldName(stored), name);
  }
}

TEST(TsFileTimeUnitTest, TheCoarsestExactUnitScalesBothWays) {
  std::vector<int64_t> times = {-3'000'000, 0, 9'223'372'036'854'000'000};
  for (const TimeUnit unit :
       {TimeUnit::kMillisecond, TimeUnit::kMicrosecond, TimeUnit::kNanosecond}) {
    times.push_back(-static_cast<int64_t>(unit));
    ASSERT_EQ(CoarsestUnit(times), unit);
    std::vector<int64_t> scaled = times;
    ScaleDown(scaled, unit);
    EXPECT_EQ(scaled.back(), -1);
    ScaleUp(scaled, unit);
    EXPECT_EQ(scaled, times);
  }
}

}  // namespace
}  // namespace varve::tsfile
