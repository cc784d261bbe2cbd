import java.io.File;
import java.nio.charset.StandardCharsets;
import java.time.LocalDate;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import org.apache.tsfile.enums.ColumnCategory;
import org.apache.tsfile.enums.TSDataType;
import org.apache.tsfile.file.metadata.ColumnSchema;
import org.apache.tsfile.file.metadata.TableSchema;
import org.apache.tsfile.file.metadata.enums.CompressionType;
import org.apache.tsfile.file.metadata.enums.TSEncoding;
import org.apache.tsfile.read.query.dataset.ResultSet;
import org.apache.tsfile.read.v4.ITsFileReader;
import org.apache.tsfile.read.v4.TsFileReaderBuilder;
import org.apache.tsfile.write.TsFileWriter;
import org.apache.tsfile.write.record.TSRecord;
import org.apache.tsfile.write.record.Tablet;
import org.apache.tsfile.write.schema.IMeasurementSchema;
import org.apache.tsfile.write.schema.MeasurementSchema;
import org.apache.tsfile.write.v4.ITsFileWriter;
import org.apache.tsfile.write.v4.TsFileWriterBuilder;

/**
 * Reads or writes a TsFile of version 4 with Apache's Java library, and prints its points.
 *
 * <p>Each line is the device, field, time, type and value, between tabs. Names and text are UTF-8
 * in hexadecimal.
 */
public final class TsFile4 {
  private static final StringBuilder OUT = new StringBuilder();

  public static void main(String[] arguments) throws Exception {
    File file = new File(arguments[1]);
    switch (arguments[0]) {
      case "read" -> read(file);
      case "table" -> writeTable(file);
      default -> writeTree(file, List.of(arguments).subList(2, arguments.length));
    }
    System.out.print(OUT);
  }

  private static String hex(String text) {
    return HexFormat.of().formatHex(text.getBytes(StandardCharsets.UTF_8));
  }

  private static void print(String device, String field, long time, String type, Object value) {
    String text = value instanceof String each ? hex(each) : value.toString();
    OUT.append(String.join("\t", hex(device), hex(field), "" + time, type, text)).append('\n');
  }

  private static void read(File file) throws Exception {
    try (ITsFileReader reader = new TsFileReaderBuilder().file(file).build()) {
      TableSchema table = reader.getAllTableSchema().get(0);
      List<IMeasurementSchema> columns = table.getColumnSchemas();
      List<String> names = columns.stream().map(IMeasurementSchema::getMeasurementName).toList();
      ResultSet rows = reader.query(table.getTableName(), names, Long.MIN_VALUE, Long.MAX_VALUE);
      while (rows.next()) {
        // Positions count from 1, which is the time. The device is next.
        for (int i = 3; i <= names.size() + 1; i++) {
          if (rows.isNull(i)) continue;
          TSDataType type = columns.get(i - 2).getType();
          Object value =
              switch (type) {
                case BOOLEAN -> rows.getBoolean(i);
                case INT32 -> rows.getInt(i);
                case INT64 -> rows.getLong(i);
                case FLOAT -> rows.getFloat(i);
                case DOUBLE -> rows.getDouble(i);
                default -> rows.getString(i);
              };
          print(rows.getString(2), names.get(i - 2), rows.getLong(1), type.name(), value);
        }
      }
    }
  }

  /** With the default encodings, more devices than one node of the index holds, and many pages. */
  private static void writeTable(File file) throws Exception {
    List<String> names = List.of("id", "v", "at", "day", "raw");
    List<TSDataType> types =
        List.of(
            TSDataType.STRING, TSDataType.DOUBLE, TSDataType.TIMESTAMP, TSDataType.DATE, TSDataType.BLOB);
    List<ColumnSchema> columns = new ArrayList<>();
    for (int i = 0; i < names.size(); i++) {
      ColumnCategory role = i == 0 ? ColumnCategory.TAG : ColumnCategory.FIELD;
      columns.add(new ColumnSchema(names.get(i), types.get(i), role));
    }
    TableSchema schema = new TableSchema("plant", columns);
    try (ITsFileWriter writer = new TsFileWriterBuilder().file(file).tableSchema(schema).build()) {
      for (int device = 0; device < 300; device++) {
        int count = device == 0 ? 25_000 : 1;
        Tablet tablet = new Tablet(names, types, count);
        for (int row = 0; row < count; row++) {
          tablet.addTimestamp(row, row);
          tablet.addValue(row, "id", "d" + device);
          tablet.addValue(row, "v", row / 7.0);
          print("id=d" + device, "v", row, "DOUBLE", row / 7.0);
          if (row != count - 1 || device % 2 == 1) continue;
          tablet.addValue(row, "at", 5L);
          tablet.addValue(row, "day", LocalDate.of(2024, 2, 29));
          tablet.addValue(row, "raw", new byte[] {0, -1});
          print("id=d" + device, "at", row, "INT64", 5);
          print("id=d" + device, "day", row, "INT32", 20240229);
          print("id=d" + device, "raw", row, "TEXT", "0x00ff");
        }
        writer.write(tablet);
      }
    }
  }

  /** Each series is TYPE-ENCODING-COMPRESSION, in one plain and one aligned device. */
  private static void writeTree(File file, List<String> series) throws Exception {
    List<IMeasurementSchema> schemas = new ArrayList<>();
    for (String each : series) {
      String[] parts = each.split("-");
      schemas.add(
          new MeasurementSchema(
              each.replace('-', '_'),
              TSDataType.valueOf(parts[0]),
              TSEncoding.valueOf(parts[1]),
              CompressionType.valueOf(parts[2])));
    }
    try (TsFileWriter writer = new TsFileWriter(file)) {
      for (IMeasurementSchema schema : schemas) writer.registerTimeseries("root.a.plain", schema);
      writer.registerAlignedTimeseries("root.a.b.aligned", schemas);
      for (int row = 0; row < 400; row++) {
        for (String device : List.of("root.a.plain", "root.a.b.aligned")) {
          TSRecord record = new TSRecord(device, row * 10L);
          for (int i = 0; i < schemas.size(); i++) {
            if ((row + i) % 5 != 0 || i == 0) addPoint(record, device, schemas.get(i), row);
          }
          writer.writeRecord(record);
        }
        if (row == 250) writer.flush();
      }
    }
  }

  private static void addPoint(TSRecord record, String device, IMeasurementSchema schema, int row) {
    String name = schema.getMeasurementName();
    int number = row * 7919 % 1009 - 500;
    // The last two are too large to be scaled, and to be rounded.
    double real = row == 301 ? 0x1p30 : row == 302 ? 0x1p100 : number / 4.0;
    Object value =
        switch (schema.getType()) {
          case BOOLEAN -> number > 0;
          case INT32 -> number;
          case INT64 -> (long) number << 40;
          case FLOAT -> (float) real;
          case DOUBLE -> real;
          default -> "é" + number % 9;
        };
    if (value instanceof Boolean each) record.addPoint(name, each);
    if (value instanceof Integer each) record.addPoint(name, each);
    if (value instanceof Long each) record.addPoint(name, each);
    if (value instanceof Float each) record.addPoint(name, each);
    if (value instanceof Double each) record.addPoint(name, each);
    if (value instanceof String each) record.addPoint(name, each);
    print(device, name, record.time, value instanceof String ? "TEXT" : schema.getType().name(), value);
  }
}
