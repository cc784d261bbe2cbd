import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.List;

/** Uses the table `pumps` through JDBC as a BI tool would. Arguments: a URL and a task. */
public class SqlClient {
  public static void main(String[] arguments) throws SQLException {
    try (Connection connection = DriverManager.getConnection(arguments[0])) {
      switch (arguments[1]) {
        case "describe" -> describe(connection);
        case "prepare" -> prepare(connection);
        case "fetch" -> fetch(connection);
        case "insert" -> insert(connection);
        default -> throw new IllegalArgumentException(arguments[1]);
      }
    }
  }

  private static void describe(Connection connection) throws SQLException {
    var metadata = connection.getMetaData();
    print(metadata.getTables(null, "public", "pumps%", null), "TABLE_NAME", "TABLE_TYPE");
    print(metadata.getColumns(null, "public", "pumps", "%"), "COLUMN_NAME", "TYPE_NAME");
  }

  // The driver prepares a statement in the server at its fifth use, and the server considers a
  // generic plan five uses later.
  private static void prepare(Connection connection) throws SQLException {
    String query = "SELECT count(*) AS n, max(temp) FROM pumps WHERE site = ? AND time >= ?";
    try (PreparedStatement statement = connection.prepareStatement(query)) {
      for (int turn = 0; turn < 16; turn++) {
        statement.setString(1, turn % 2 == 0 ? "lyon" : "oslo");
        statement.setObject(2, minute(turn % 4 < 2 ? 0 : 100));
        print(statement.executeQuery(), "n", "max");
      }
    }
  }

  private static void fetch(Connection connection) throws SQLException {
    connection.setAutoCommit(false);
    String query = "SELECT kwh FROM pumps ORDER BY device, time";
    try (PreparedStatement statement = connection.prepareStatement(query)) {
      statement.setFetchSize(3);
      print(statement.executeQuery(), "kwh");
    }
  }

  private static void insert(Connection connection) throws SQLException {
    String insert = "INSERT INTO pumps (time, pump, kwh) VALUES (?, ?, ?)";
    try (PreparedStatement statement = connection.prepareStatement(insert)) {
      for (int row = 0; row < 100; row++) {
        statement.setObject(1, minute(row));
        statement.setString(2, "java");
        statement.setLong(3, row);
        statement.addBatch();
      }
      statement.executeBatch();
    }
  }

  private static OffsetDateTime minute(int number) {
    return Instant.ofEpochSecond(60L * number).atOffset(ZoneOffset.UTC);
  }

  private static void print(ResultSet rows, String... columns) throws SQLException {
    while (rows.next()) {
      List<String> cells = new ArrayList<>();
      for (String column : columns) {
        cells.add(String.valueOf(rows.getObject(column)));
      }
      System.out.println(String.join("|", cells));
    }
  }
}
