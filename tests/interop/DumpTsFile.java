import java.io.BufferedWriter;
import java.io.IOException;
import java.io.OutputStreamWriter;
import java.io.PrintWriter;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.apache.iotdb.tsfile.file.header.ChunkHeader;
import org.apache.iotdb.tsfile.file.metadata.ChunkGroupMetaData;
import org.apache.iotdb.tsfile.file.metadata.ChunkMetaData;
import org.apache.iotdb.tsfile.file.metadata.TsFileMetaData;
import org.apache.iotdb.tsfile.read.ReadOnlyTsFile;
import org.apache.iotdb.tsfile.read.TsFileSequenceReader;
import org.apache.iotdb.tsfile.read.common.Field;
import org.apache.iotdb.tsfile.read.common.Path;
import org.apache.iotdb.tsfile.read.common.RowRecord;
import org.apache.iotdb.tsfile.read.expression.IExpression;
import org.apache.iotdb.tsfile.read.expression.QueryExpression;
import org.apache.iotdb.tsfile.read.expression.impl.GlobalTimeExpression;
import org.apache.iotdb.tsfile.read.expression.impl.SingleSeriesExpression;
import org.apache.iotdb.tsfile.read.filter.TimeFilter;
import org.apache.iotdb.tsfile.read.filter.ValueFilter;
import org.apache.iotdb.tsfile.read.query.dataset.QueryDataSet;

/**
 * Prints what Apache's query reader returns from the TsFiles given as arguments.
 *
 * <p>Lines are tab-separated. Names and TEXT are UTF-8 in hexadecimal, floats are their raw bits,
 * and times are as stored.
 *
 * <pre>
 * file    PATH
 * chunk   TYPE ENCODING COMPRESSION
 * series  DEVICE FIELD TYPE TIME_UNIT
 * TIME    VALUE
 * </pre>
 *
 * <p>It fails if a filter, which goes by the statistics, loses a point that a plain query finds.
 */
public final class DumpTsFile {
  /** Filters take four more queries a series, so only this many of each file get them. */
  private static final int FILTERED_SERIES = 200;

  private static final PrintWriter OUT =
      new PrintWriter(
          new BufferedWriter(new OutputStreamWriter(System.out, StandardCharsets.UTF_8)));

  public static void main(String[] files) throws IOException {
    for (String file : files) {
      OUT.println("file\t" + file);
      TsFileSequenceReader reader = new TsFileSequenceReader(file);
      try (ReadOnlyTsFile tsFile = new ReadOnlyTsFile(reader)) {
        dump(reader, tsFile);
      }
    }
    OUT.flush();
  }

  private static void dump(TsFileSequenceReader reader, ReadOnlyTsFile tsFile) throws IOException {
    Set<Path> paths = new LinkedHashSet<>();
    for (ChunkGroupMetaData group : reader.getSortedChunkGroupMetaDataListByDeviceIds()) {
      for (ChunkMetaData chunk : group.getChunkMetaDataList()) {
        ChunkHeader header = reader.readMemChunk(chunk).getHeader();
        print("chunk", header.getDataType(), header.getEncodingType(), header.getCompressionType());
        paths.add(new Path(group.getDeviceID(), chunk.getMeasurementUid()));
      }
    }

    // One query for the whole file, since that is where the reader's limit on chunks applies.
    List<Path> selected = new ArrayList<>(paths);
    List<List<Point>> series = query(tsFile, selected, null);
    TsFileMetaData metadata = reader.readFileMetadata();
    for (int i = 0; i < selected.size(); i++) {
      Path path = selected.get(i);
      String field = path.getMeasurement();
      String unit = metadata.getMeasurementSchema().get(field).getProps().get("time_unit");
      print("series", hex(path.getDevice()), hex(field), metadata.getType(field), unit);
      for (Point point : series.get(i)) {
        print(point.time(), bits(point.value()));
      }
      if (i < FILTERED_SERIES) {
        checkFilters(tsFile, path, series.get(i));
      }
    }
  }

  private record Point(long time, Field value) {}

  /** Returns the points of each path. Fails if the bloom filter hides one. */
  private static List<List<Point>> query(
      ReadOnlyTsFile tsFile, List<Path> paths, IExpression filter) throws IOException {
    QueryDataSet rows = tsFile.query(QueryExpression.create(paths, filter));
    if (!rows.getPaths().equals(paths)) {
      throw new IOException("the reader does not find all of " + paths);
    }
    List<List<Point>> series = new ArrayList<>();
    paths.forEach(path -> series.add(new ArrayList<>()));
    while (rows.hasNext()) {
      RowRecord row = rows.next();
      for (int i = 0; i < paths.size(); i++) {
        Field value = row.getFields().get(i);
        if (value != null && value.getDataType() != null) {
          series.get(i).add(new Point(row.getTimestamp(), value));
        }
      }
    }
    return series;
  }

  /** Looks for the first and last time, and for the least and greatest value but NaN. */
  @SuppressWarnings({"unchecked", "rawtypes"})
  private static void checkFilters(ReadOnlyTsFile tsFile, Path path, List<Point> points)
      throws IOException {
    List<Comparable> values = new ArrayList<>();
    for (Point point : points) {
      Object value = point.value().getObjectValue(point.value().getDataType());
      if (!(value instanceof Number number && Double.isNaN(number.doubleValue()))) {
        values.add((Comparable) value);
      }
    }
    values.sort(null);
    List<IExpression> filters = new ArrayList<>();
    filters.add(new GlobalTimeExpression(TimeFilter.eq(points.get(0).time())));
    filters.add(new GlobalTimeExpression(TimeFilter.eq(points.get(points.size() - 1).time())));
    if (!values.isEmpty()) {
      filters.add(new SingleSeriesExpression(path, ValueFilter.eq(values.get(0))));
      filters.add(new SingleSeriesExpression(path, ValueFilter.eq(values.get(values.size() - 1))));
    }
    for (IExpression filter : filters) {
      if (query(tsFile, List.of(path), filter).get(0).isEmpty()) {
        throw new IOException("nothing in " + path + " passes " + filter);
      }
    }
  }

  private static Object bits(Field value) {
    return switch (value.getDataType()) {
      case BOOLEAN -> value.getBoolV() ? 1 : 0;
      case INT32 -> value.getIntV();
      case INT64 -> value.getLongV();
      case FLOAT -> Integer.toUnsignedString(Float.floatToRawIntBits(value.getFloatV()));
      case DOUBLE -> Long.toUnsignedString(Double.doubleToRawLongBits(value.getDoubleV()));
      case TEXT -> HexFormat.of().formatHex(value.getBinaryV().getValues());
    };
  }

  private static String hex(String name) {
    return HexFormat.of().formatHex(name.getBytes(StandardCharsets.UTF_8));
  }

  private static void print(Object... cells) {
    for (int i = 0; i < cells.length; i++) {
      OUT.print(cells[i]);
      OUT.print(i + 1 < cells.length ? '\t' : '\n');
    }
  }
}
