#include "core/io/csv.h"
#include "core/io/fit_file.h"
#include "tests/support/data.h"

namespace surestep {
namespace {

CsvTable table_of(const std::string& bytes) { return {decode_text(bytes, "data.csv"), "data.csv"}; }

std::string utf16(const std::string& ascii, bool big_endian) {
  std::string wide = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char letter : ascii)
    wide += big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
  return wide;
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

}  // namespace

TEST_CASE("CSV as people save it reads like the clean file") {
  const std::string clean = "x,y\n1.5,-2\n1234.25,4e-3\n";
  const std::string bytes = GENERATE_COPY(
      as<std::string>{}, clean, "\xEF\xBB\xBF" + clean, utf16(clean, false), utf16(clean, true),
      utf16(clean, false).substr(2), "x,y\r\n1.5,-2\r\n1234.25,4e-3", "x,y\r1.5,-2\r1234.25,4e-3\r",
      "x\ty\n1.5\t-2\n1234.25\t4e-3\n", "x;y\n1,5;-2\n1234,25;0,004\n",
      "x;y\n1,5;-2\n1.234,25;4,0E-03\n", "sep=;\nx;y\n1,5;-2\n1234,25;0,004\n",
      "\"x\",\"y\"\n\"1.5\",\"-2\"\n\"1,234.25\",\"4e-3\"\n",
      " x , y \n 1.5 , \u22122 \n+1234.25, .004\n",
      "\n\nx,y,,\n\n1.5,-2,,\n,,,\n1234.25,4e-3,,\n\n", "Run 7\n\n" + clean,
      "Run 7,\nby hand,\n" + clean, "# rig A, warm\n" + clean, "X,Y\n1.5,-2\n1234.25,4e-3\n",
      "y,note,x\n-2,\"two\nlines\",1.5\n4e-3,,1234.25\n", "# x,y\n1.5,-2\n1234.25,4e-3\n");
  CAPTURE(bytes);
  const Matrix values = table_of(bytes).numbers(Names{"x", "y"});
  CHECK(Vector(values.values().begin(), values.values().end()) == Vector{1.5, -2, 1234.25, 0.004});
}

TEST_CASE("one column may have decimal commas") {
  CHECK(table_of("x\n1,5\n2\n").numbers(0) == Vector{1.5, 2});
}

TEST_CASE("a Windows code page is decoded") {
  CHECK(table_of("\xB5 (\xB0),y\n1,2\n").header()[0] == "µ (°)");
}

TEST_CASE("a bad or doubtful CSV file is refused by place and cause") {
  const auto [bytes, cause] = GENERATE(table<std::string, std::string>(
      {{"x,y\n1,2\n\n3,\n", "data.csv, line 4, column \"y\": the cell is empty"},
       {"x,y\n1\n3,4\n5,6\n", "line 2, column \"y\": the cell is empty"},
       {"x,y\nNA,NA\n3,4\n5,6\n", "line 2, column \"x\": \"NA\" is not a finite number"},
       {"x,y\n1,2\n3,inf\n", "line 3, column \"y\""},
       {"x,y\n1,5,2,5\n", "line 2: 4 cells under a header of 2"},
       {"x;y\n1,234;2\n5,678;3\n", "decimal mark or a thousands separator"},
       {"1,2\n3,4\n", "add a header"},
       {"x,x,y\n1,2,3\n", "both called \"x\""},
       {"xx,y\n1,2\n", "the nearest is \"xx\""},
       {"x,y\n", "no rows"},
       {"", "is empty"},
       {"PK\x03\x04", "workbook"},
       {std::string(3000, ',') + "x\n", "limit of 2000 columns"}}));
  CHECK_THROWS_WITH(table_of(bytes).numbers(Names{"x", "y"}), mentions(cause));
}

TEST_CASE("text stays text in CSV, and a header reads back") {
  const Names names{"=1+1", "a,\"b\"", "-3 dB"};
  CHECK(csv_line(names) == "'=1+1,\"a,\"\"b\"\"\",'-3 dB\n");
  CHECK(table_of(csv_line(names) + "1,2,3\n").header() == names);
}

TEST_CASE("a file past its size limit is refused before it is read") {
  const Scratch scratch;
  std::filesystem::resize_file(scratch.write("huge.csv", ""), kLargestFile + 1);
  CHECK_THROWS_WITH(CsvTable::read(scratch / "huge.csv"), mentions("size limit"));
  CHECK_THROWS_WITH(check_fit_size(kMostSamples + 1, 1), mentions("limit of 20000"));
}

TEST_CASE("a fit written, read and written again is identical, and predicts identically") {
  const Fit fit =
      fit_models({smooth_task(12, 2, 1)},
                 parse_fit_options({{"kernel", GENERATE("matern32", "spectral_mixture")},
                                    {"inference", GENERATE("nuts", "laplace")},
                                    {"draws", "50"}}));
  const Fit read = parse_fit(fit_text(fit), "fit.json");
  CHECK(fit_text(read) == fit_text(fit));
  Random random(1);
  const Matrix points = random_points(5, 2, random);
  for (const Method method : {Method::kRobust, Method::kFullBayes}) {
    CHECK(predict(read.models[0], method, points).mean ==
          predict(fit.models[0], method, points).mean);
    CHECK(predict(read.models[0], method, points).deviation ==
          predict(fit.models[0], method, points).deviation);
  }
}

TEST_CASE("a damaged fit file is refused by place") {
  const std::string text = read_text(SURESTEP_SOURCE "/tests/fixtures/format1/fit.json");
  CHECK(fit_text(parse_fit(text, "f")) == text);
  CHECK_THROWS_WITH(parse_fit(text.substr(0, text.size() / 2), "f"), mentions("not valid JSON"));
  CHECK_THROWS_WITH(parse_fit(replaced(text, "\"format\": 1", "\"format\": 2"), "f"),
                    mentions("newer Surestep"));
  CHECK_THROWS_WITH(parse_fit(replaced(text, "\"y\": [", "\"y\": [1,"), "f"),
                    mentions("models[0].data.y must be a list of"));
  CHECK_THROWS_WITH(parse_fit(replaced(text, "\"noise_variance\": ", "\"noise_variance\": -"), "f"),
                    mentions("working.noise_variance"));
  CHECK_THROWS_WITH(parse_fit(replaced(text, "\"upper\"", "\"top\""), "f"),
                    mentions("lacks \"upper\""));
  CHECK_THROWS_WITH(parse_fit(std::string(100000, '['), "f"), mentions("nested"));
}

}  // namespace surestep
