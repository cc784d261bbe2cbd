"""The console in Chromium."""

import csv
import io
from urllib.parse import parse_qs, urlsplit

import pytest
from browser import Browser
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from support.cluster import Cluster
from support.daemon import wait_until
from support.server import Server

START = 1_420_070_400  # 2015-01-01T00:00:00Z
HOSTILE = "=<img src=x onerror=\"document.title='run'\">&#'</script>"
# The answers to queries wait until the test calls what is in `held`.
HOLD_ANSWERS = """
const fetchNow = window.fetch;
window.held = [];
window.fetch = async (url, options) => {
  if (!url.startsWith("api/query")) return fetchNow(url, options);
  const answer = await (await fetchNow(url, {...options, signal: null})).json();
  await new Promise((release) => held.push(release));
  return {ok: true, json: async () => answer};
};
window.stopHolding = () => { window.fetch = fetchNow; };
"""


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("downloads"))
    yield browser
    browser.driver.quit()


@pytest.fixture
def page(chromium):
    yield chromium
    chromium.driver.get("about:blank")
    assert chromium.faults() == []


@pytest.fixture(scope="module")
def plant(varve, tmp_path_factory):
    """Has 20,000 s of an old series with a spike and a gap, and a fleet of 3,000."""
    server = Server(varve, tmp_path_factory.mktemp("data"), "--shards", "4")
    server.start()
    seconds = [t for t in range(20_000) if not 14_000 < t < 16_000]
    lines = [f"boiler,id=a heat={977 if t == 5000 else t % 7} {START + t}" for t in seconds]
    lines += [f"fleet,id=d{i:04} v={i},w=1 {START}" for i in range(3000)]
    assert server.post("/write?precision=s", "\n".join(lines)).status == 204
    yield server
    server.kill()


def selection(page):
    return parse_qs(urlsplit(page.driver.current_url).fragment)


def bounds(page):
    return page.each("#bounds input", "e.value")


def read_at(page, key):
    page.find("#chart").send_keys(key)
    return page.text("#tooltip")


def figure(page, label):
    names, values = page.each("#figures dt"), page.each("#figures .value")
    return dict(zip(names, values, strict=False)).get(label)


def test_old_data_shows_at_once_in_buckets_with_its_spike_and_its_gap(page, plant):
    page.open(plant)
    page.await_text("#caption", "buckets")
    assert page.each("#legend .name") == ["id=a"]
    assert bounds(page) == ["2015-01-01 00:00:00", "2015-01-01 05:34:00"]
    (line,) = page.each("#panels .line", "e.getAttribute('d')")
    assert line.count("M") == 2
    assert 100 < line.count("L") < 1000
    assert "1,000" in page.each("#panels text")
    band, average = page.each("#panels .band, #panels .line", "e.getBBox().height")
    assert band > 10 * average
    assert "2015-01-01 00:00:00 UTC, for 1m" in read_at(page, Keys.HOME)
    assert "0 to 6" in page.text("#tooltip")
    loaded = page.run("return performance.getEntriesByType('resource').map(e => e.name)")
    assert {urlsplit(url).netloc for url in loaded} == {plant.http_address}


def test_dragging_zooms_to_points_and_the_address_remembers_it(page, plant):
    page.open(plant)
    page.await_text("#caption", "buckets")
    whole = bounds(page)
    chart = page.find("#chart")
    spike = page.run("return document.querySelector('.band').getBBox()")
    x = spike["x"] + spike["width"] / 4 - chart.size["width"] / 2
    drag = ActionChains(page.driver, duration=0).move_to_element_with_offset(chart, int(x) - 8, 0)
    drag.click_and_hold().move_by_offset(16, 0).release().perform()
    page.await_text("#caption", "Every point")
    zoomed = bounds(page)
    assert whole[0] < zoomed[0] < "2015-01-01 01:23:20" < zoomed[1] < whole[1]

    page.driver.refresh()
    page.await_text("#caption", "Every point")
    assert bounds(page) == zoomed
    name, text = page.download("Download CSV")
    assert name == "boiler.csv"
    assert "2015-01-01T01:23:20Z,id=a,977\n" in text
    flags = ["--from", zoomed[0], "--to", zoomed[1], "--format", "csv"]
    assert text == plant.run("query", "boiler", *flags).stdout

    page.press("Reset")
    wait_until(lambda: bounds(page) == whole, "the zoom is reset")
    page.await_text("#caption", "buckets")
    name, text = page.download("CSV of buckets")
    assert name == "boiler-1m.csv"
    assert sum(int(row["count(heat)"]) for row in csv.DictReader(io.StringIO(text))) == 18_001
    page.driver.back()
    wait_until(lambda: bounds(page) == zoomed, "Back zooms in again")


def test_the_keyboard_sets_the_range_zooms_and_pans(page, plant):
    page.open(plant)
    page.await_text("#caption", "buckets")
    page.find("#from").send_keys(Keys.CONTROL, "a", Keys.NULL, "2015-02-30", Keys.ENTER)
    assert "is not a time" in page.find("#from").get_property("validationMessage")
    page.find("#from").send_keys(Keys.CONTROL, "a", Keys.NULL, "2015-01-01")
    page.find("#to").send_keys(Keys.CONTROL, "a", Keys.NULL, "2015-01-01 00:04", Keys.ENTER)
    page.await_text("#caption", "Every point")
    for keys, expected in [
        ("+", ["00:01:00", "00:03:00"]),
        (Keys.SHIFT + Keys.RIGHT, ["00:01:30", "00:03:30"]),
        ("-", ["00:00:30", "00:04:30"]),
        ("0", ["00:00:00", "05:34:00"]),
    ]:
        page.find("#chart").send_keys(keys)
        wanted = [f"2015-01-01 {clock}" for clock in expected]
        wait_until(lambda w=wanted: bounds(page) == w and not page.each(".loading"), str(wanted))


def test_a_device_is_found_among_thousands(page, plant):
    page.open(plant)
    page.await_text("#legend", "id=a")
    Select(page.find("#table")).select_by_value("fleet")
    page.await_text("#devices", "Only the first 200")
    page.find("#devices [type=search]").send_keys("D2999")
    page.await_text("#devices ul", "id=d2999")
    page.find("#devices [value='id=d2999']").click()
    page.await_text("#legend", "id=d2999")
    page.find("#fields [value=w]").click()
    wait_until(lambda: page.each("#panels h3 .name") == ["v"], "one field is left")
    assert selection(page)["device"] == ["id=d0000", "id=d0001", "id=d0002", "id=d2999"]
    read_at(page, Keys.HOME)
    assert page.each("#tooltip tbody td") == ["0", "1", "2", "2999"]
    page.press("Clear")
    page.await_text("#chart-notice", "Choose a device")


def test_hostile_names_are_text_on_the_page_and_in_the_csv(page, plant, tmp_path):
    with (tmp_path / "x.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["time", HOSTILE], ["2024-01-01", HOSTILE]])
    device = HOSTILE + "\u202e\n"
    plant.run("import", tmp_path / "x.csv", "--db", HOSTILE, "--table", HOSTILE, "--device", device)
    page.open(plant)
    page.await_text("#legend", "id=a")
    Select(page.find("#database")).select_by_index(0)
    page.await_text("#legend", HOSTILE + "\\u202e\\u000a")
    page.driver.refresh()
    page.await_text("#panels h3", HOSTILE)
    assert HOSTILE in read_at(page, Keys.HOME)
    for place in "#database", "#table", "#devices", "#fields":
        assert HOSTILE in page.text(place)
    name, text = page.download("Download CSV")
    assert name == "_img_src_x_onerror_document_title_run_script_.csv"
    header, row = csv.reader(io.StringIO(text))
    assert [header[2], *row[1:]] == ["'" + HOSTILE, "'" + device, "'" + HOSTILE]

    page.open(plant, db=HOSTILE, table=HOSTILE + "!")
    page.await_text("#chart-notice", f"has no table {HOSTILE}!")
    assert page.each("main img") == []


def test_extreme_values_and_times_are_drawn_and_read_exactly(page, plant, tmp_path):
    (tmp_path / "x.csv").write_text(
        "time,i,x\n"
        "1700000000000000001,9223372036854775807,1.7976931348623157e308\n"
        "1700000000000000002,9223372036854775806,NaN\n"
        "1700000000000000003,9223372036854775805,-1.7976931348623157e308\n"
    )
    plant.run("import", tmp_path / "x.csv", "--table=odd", "--time-unit=ns", "--type=i=int64")
    page.open(plant, table="odd")
    page.await_text("#panels", "1 point with NaN or infinity")
    read_at(page, Keys.HOME)
    assert "22:13:20.000000002 UTC" in read_at(page, Keys.RIGHT)
    assert page.each("#tooltip tbody td") == ["9223372036854775806", "NaN"]
    assert page.each("#panels .dots", "e.getAttribute('d').split('M').length - 1") == [3, 2]

    lines = [f"huge v=1.7e308 {time}" for time in [1 - 2**63, *range(2000), 2**63 - 1]]
    assert plant.post("/write", "\n".join(lines)).status == 204
    page.open(plant, table="huge")
    page.await_text("#caption", "buckets")
    assert "1.7e+308" in read_at(page, Keys.END)


def test_a_late_answer_does_not_replace_a_newer_one(page, plant):
    page.open(plant, table="fleet", device="id=d0001", field="v", **{"from": "2015-01-01"})
    page.await_text("#legend", "id=d0001")
    page.run(HOLD_ANSWERS)
    page.find("#devices [value='id=d0002']").click()
    page.await_text("#chart-notice", "Loading")
    wait_until(lambda: page.run("return held.length"), "the answer is held")
    page.run("stopHolding()")
    page.find("#devices [value='id=d0003']").click()
    page.await_text("#legend", "id=d0003")
    page.driver.execute_async_script("held.forEach(release => release()); setTimeout(arguments[0])")
    assert page.each("#legend .name") == ["id=d0001", "id=d0002", "id=d0003"]
    assert page.each(".notice") == []


def test_empty_and_failed_states_say_what_to_do(page, server):
    page.open(server)
    page.await_text("#chart-notice", "There is no data yet")
    page.await_text("#health", "Healthy")
    assert server.post("/write", "m v=1 1").status == 204
    page.find("#chart-notice button").click()
    page.await_text("#legend", '""')
    page.press("1h")
    page.await_text("#chart-notice", "no points in this range")
    assert page.each("#chart") == []
    page.press("Show all data")
    page.await_text("#caption", "Every point")
    page.open(server, field="gone")
    page.await_text("#chart-notice [role=alert]", 'no field "gone"')

    page.open(server)
    page.await_text("#caption", "Every point")
    server.kill()
    page.press("Download CSV")
    page.await_text("#download-notice", "Nothing was saved")
    page.press("Refresh")
    page.await_text("#chart-notice [role=alert]", "cannot be reached")
    page.await_text("#cluster-notice [role=alert]", "cannot be reached")
    assert page.text("#health") == "Unknown"


def test_a_token_is_asked_for_and_shows_only_its_databases(page, start_server, tmp_path):
    (tmp_path / "tokens").write_text("s3cret-all admin\ns3cret-plant read plant\n")
    server = start_server("--tokens-file", str(tmp_path / "tokens"), "--shards", "2")
    for database in "plant", "root":
        assert server.post(f"/write?db={database}&p=s3cret-all", "m,id=a v=1 1").status == 204

    def sign_in(token):
        page.await_text("#sign-in", "Sign in")
        page.find("#token").send_keys(token, Keys.ENTER)

    page.open(server)
    sign_in("wrong")
    page.await_text("#sign-in-error", "does not accept")
    sign_in("s3cret-plant")
    page.await_text("#legend", "id=a")
    page.await_text("#cluster-notice", "for some databases only")
    assert page.find("#database").text == "plant"
    assert "id=a" in page.download("Download CSV")[1]
    urls = page.run("return performance.getEntries().map(e => e.name)")
    assert "s3cret" not in " ".join([page.driver.current_url, *urls])

    page.press("Sign out")
    sign_in("s3cret-all")
    page.await_text("#health", "Healthy")
    page.driver.refresh()
    page.await_text("#database", "root")
    (tmp_path / "tokens").write_text("another admin\n")
    page.await_text("#sign-in-error", "does not accept")
    assert page.each("#chart") == []


def test_the_map_follows_a_cluster_that_loses_a_node(page, varve, tmp_path):
    cluster = Cluster(varve, tmp_path)
    try:
        for zone in "a", "b", "<b>c":
            cluster.add_node("--zone", zone)
        coordinator = cluster.add_coordinator("--shards", "4")
        cluster.etcd.start()
        coordinator.start()
        page.open(coordinator)
        page.await_text("#health", "Not ready")
        cluster.start()
        page.await_text("#health", "Healthy")
        assert sorted(page.each("#shard-map tbody .cell")) == ["L"] * 4 + ["✓"] * 8
        assert "<b>c" in page.text("#shard-map")

        def has_rates():
            coordinator.write("m v=1")
            return not {figure(page, "Ingest"), figure(page, "Commits")} & {"–", "0/s"}

        cluster.wait_until(has_rates, "both rates are shown")
        cluster.nodes[0].kill()
        page.await_text("#problems", f"{cluster.nodes[0].address} is down")
        page.await_text("#health", "Degraded")
        assert (figure(page, "Nodes up"), figure(page, "Shards in sync")) == ("2 of 3", "0 of 4")
        assert page.each("#shard-map tbody .cell.bad") == ["×"] * 4
    finally:
        cluster.close()


def test_the_map_shows_lag_and_moves(page, plant):
    """A move is over too soon to be caught, so the page is handed a status with one."""
    page.open(plant)
    page.await_text("#health", "Healthy")
    page.run("""
        const fetchNow = window.fetch;
        window.fetch = async (...request) => {
          const status = await (await fetchNow(...request)).json();
          const {nodes, shard_states: [shard], moves} = status.cluster;
          nodes.push({...nodes[0], id: "abcdef01"});
          shard.replicas.push({node: "abcdef01", up: true, in_sync: false, lag: "1234"});
          moves.push({shard: 0, from_nodes: [nodes[0].id], to_nodes: ["abcdef01"]});
          return Response.json(status);
        };""")
    page.await_text("#moves", "→ abcdef")
    assert (figure(page, "Lag"), figure(page, "Moves")) == ("1,234", "1")
    assert page.each("#shard-map tbody .cell.warn") == ["↑ 1,234"]
