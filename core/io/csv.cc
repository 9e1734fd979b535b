#include "core/io/csv.h"

#include <csv.h>

#include <algorithm>
#include <map>

#include "core/base/fail.h"
#include "core/base/statistics.h"
#include "core/io/csv_number.h"

namespace surestep {
namespace {

constexpr size_t kSampleBytes = 1 << 17;  // from which the separator is chosen
constexpr size_t kSampleRows = 200;

bool is_number(std::string_view cell) { return parse_cell(cell, '.') || parse_cell(cell, ','); }

bool has_one_decimal_column(std::string_view rows) {
  const Names lines = split(rows, "\n");
  const auto reads = [](const std::string& line) { return parse_cell(line, ',').has_value(); };
  return std::ranges::all_of(lines, reads) && rows.find(',') != std::string_view::npos;
}

// Several numbers to a line with blanks between them, as UR's recorder and NumPy write.
bool is_spaced(std::string_view text) {
  const Names lines = split(text.substr(0, kSampleBytes), "\n");
  const Names cells = split(lines.size() > 1 ? lines[lines.size() / 2] : "");
  return cells.size() > 1 && !parse_cell(join(cells, " "), '.') &&
         !parse_cell(join(cells, " "), ',') && std::ranges::any_of(cells, is_number);
}

bool looks_like_formula(std::string_view text) {
  return !text.empty() && std::string_view("=+-@\t\r").find(text[0]) != std::string_view::npos &&
         !parse_number(text);
}

}  // namespace

// Collects libcsv's callbacks into a table. They cannot throw through C, so limits are checked
// outside.
struct CsvTokeniser {
  static void on_cell(void* text, size_t size, void* self) {
    auto& state = *static_cast<CsvTokeniser*>(self);
    const std::string_view cell = size > 0 ? trim({static_cast<const char*>(text), size}) : "";
    // Runs of spaces align columns, and NumPy puts a mark before its header.
    const bool opens_row = state.table.cell_ends_.size() == state.first_cell;
    if (state.table.separator_ == ' ' && (cell.empty() || (opens_row && cell == "#"))) return;
    state.written += cell.copy(state.table.cell_text_.data() + state.written, cell.size());
    state.table.cell_ends_.push_back(state.written);
    if (!cell.empty()) state.filled = state.table.cell_ends_.size() - state.first_cell;
  }

  static void on_row(int, void* self) {
    auto& state = *static_cast<CsvTokeniser*>(self);
    state.table.cell_ends_.resize(state.first_cell + state.filled);
    if (state.filled > 0) state.table.rows_.push_back({state.first_cell, state.filled, state.line});
    state.first_cell += state.filled;
    state.filled = 0;
  }

  explicit CsvTokeniser(CsvTable& into) : table(into) {
    csv_init(&parser, 0);
    csv_set_delim(&parser, table.separator_);
    csv_set_blk_size(&parser, 1 << 16);
  }
  CsvTokeniser(const CsvTokeniser&) = delete;
  CsvTokeniser& operator=(const CsvTokeniser&) = delete;
  ~CsvTokeniser() { csv_free(&parser); }

  CsvTable& table;
  csv_parser parser{};
  std::uint32_t first_cell = 0, filled = 0, line = 1, written = 0;
};

CsvTable::CsvTable(std::string text, std::string name) : name_(std::move(name)) {
  // The right separator splits the first rows, header included, into equally many cells, of which
  // most are numbers. The header is what tells "a;b / 1,5;2,5" from three columns.
  double best_score = 0;
  for (const char separator : {',', ';', '\t', '|'}) {
    CsvTable sample;
    sample.name_ = name_;
    sample.separator_ = separator;
    sample.tokenise(text.substr(0, kSampleBytes));
    std::map<size_t, double> by_width;
    for (size_t i = 0; i < std::min(sample.rows(), kSampleRows); ++i) {
      const Row& row = sample.rows_[i];
      if (row.cells > 1)
        by_width[row.cells] += 1 + static_cast<double>(sample.numeric_cells(row)) / row.cells;
    }
    for (const auto& [width, score] : by_width) {
      if (score <= best_score) continue;
      best_score = score;
      separator_ = separator;
    }
  }
  // A single column with decimal commas has a header that no separator splits.
  const std::string_view first_line = trim(text).substr(0, trim(text).find('\n'));
  if (best_score == 0 && is_spaced(text)) separator_ = ' ';
  if (separator_ == ',' && first_line.find(',') == std::string_view::npos &&
      has_one_decimal_column(trim(text).substr(first_line.size(), kSampleBytes)))
    separator_ = ';';
  tokenise(std::move(text));
  take_header();
}

// The cells take the place of the text that they were read from, so a file is in memory only once.
void CsvTable::tokenise(std::string text) {
  constexpr size_t kChunk = 1 << 16;
  cell_text_ = std::move(text);
  std::string_view unread = cell_text_;
  CsvTokeniser state(*this);
  while (!unread.empty()) {
    const std::string piece(
        unread.substr(0, std::min(unread.substr(0, kChunk).find('\n'), kChunk - 1) + 1));
    csv_parse(&state.parser, piece.data(), piece.size(), CsvTokeniser::on_cell,
              CsvTokeniser::on_row, &state);
    if (cell_ends_.size() - state.first_cell > kMostCsvColumns ||
        (!rows_.empty() && rows_.back().cells > kMostCsvColumns)) {
      fail("{}, line {}: past the limit of {} columns", name_, state.line, kMostCsvColumns);
    }
    if (rows_.size() > kMostCsvRows + 1)
      fail("{} is past the limit of {} rows", name_, kMostCsvRows);
    if (state.parser.entry_pos > kSampleBytes)
      fail("{}, line {}: a cell runs on past {} bytes; is a quote left open?", name_, state.line,
           kSampleBytes);
    state.line += piece.back() == '\n';
    unread.remove_prefix(piece.size());
  }
  csv_fini(&state.parser, CsvTokeniser::on_cell, CsvTokeniser::on_row, &state);
}

size_t CsvTable::numeric_cells(const Row& row) const {
  size_t count = 0;
  for (size_t column = 0; column < row.cells; ++column) {
    count += is_number(cell(row, column));
  }
  return count;
}

// The header is the first row that is about as wide as the data; narrower ones above it are titles.
void CsvTable::take_header() {
  if (rows_.empty()) fail("{} is empty", name_);
  std::map<size_t, size_t> widths;
  for (size_t i = 0; i < std::min(rows_.size(), kSampleRows); ++i)
    widths[rows_[i].cells] += i > 0 && numeric_cells(rows_[i]) > 0;
  const size_t usual = std::max_element(widths.rbegin(), widths.rend(), [](auto a, auto b) {
                         return a.second < b.second;
                       })->first;
  auto header = rows_.begin();
  const auto is_title = [&](auto row) {
    if (row + 1 == rows_.end() || row - rows_.begin() > 50) return false;
    const bool words_follow = numeric_cells(row[1]) == 0;
    return row->cells < usual
               ? words_follow || numeric_cells(row[1]) < usual || row[1].cells < usual
               : words_follow && cell(*row, 0).starts_with('#');
  };
  while (is_title(header)) ++header;
  if (numeric_cells(*header) == header->cells) {
    fail("{}, line {}: the first row holds only numbers; add a header that names the columns",
         name_, header->line);
  }
  for (size_t column = 0; column < header->cells; ++column) {
    std::string_view title = cell(*header, column);
    if (title.starts_with('\'') && looks_like_formula(title.substr(1))) title.remove_prefix(1);
    if (column == 0 && title.starts_with("# ")) title.remove_prefix(2);  // as NumPy writes a header
    header_.emplace_back(title);
  }
  rows_.erase(rows_.begin(), header + 1);
  if (rows_.empty()) fail("{} has a header but no rows", name_);
  for (const Row& row : rows_) {
    if (row.cells <= header_.size()) continue;
    fail(
        "{}, line {}: {} cells under a header of {}; with decimal commas, separate the columns by "
        "semicolons",
        name_, row.line, row.cells, header_.size());
  }
}

std::string_view CsvTable::cell(const Row& row, size_t column) const {
  if (column >= row.cells) return {};
  const size_t index = row.first_cell + column;
  const size_t start = index == 0 ? 0 : cell_ends_[index - 1];
  return std::string_view(cell_text_).substr(start, cell_ends_[index] - start);
}

std::optional<size_t> CsvTable::find(const std::string& column) const {
  for (const bool exact : {true, false}) {
    std::optional<size_t> found;
    for (size_t i = 0; i < header_.size(); ++i) {
      if (exact ? header_[i] != column : lower_case(header_[i]) != lower_case(trim(column)))
        continue;
      if (found)
        fail("{}: columns {} and {} are both called \"{}\"; rename one", name_, *found + 1, i + 1,
             excerpt(column));
      found = i;
    }
    if (found) return found;
  }
  return std::nullopt;
}

size_t CsvTable::require(const std::string& column) const {
  const std::optional<size_t> found = find(column);
  if (!found)
    fail("{} has no column \"{}\"; the nearest is \"{}\"", name_, excerpt(column),
         excerpt(nearest_name(column, header_)));
  return *found;
}

// A cell such as "1,234" reads both ways. Another cell of the column, or else of the file, decides.
char CsvTable::decimal_mark(size_t column) const {
  const Row* doubtful = nullptr;
  for (const bool whole_file : {false, true}) {
    for (const Row& row : rows_) {
      for (size_t at = whole_file ? 0 : column; at < (whole_file ? row.cells : column + 1); ++at) {
        const std::string_view text = cell(row, at);
        if (text.find_first_of(".,") == std::string_view::npos) continue;
        const bool point = parse_cell(text, '.').has_value();
        if (point != parse_cell(text, ',').has_value()) return point ? '.' : ',';
        if (point && doubtful == nullptr) doubtful = &row;
      }
    }
    if (doubtful == nullptr) return '.';
  }
  const std::string_view text = cell(*doubtful, column);
  if (separator_ != ';' && text.find('.') != std::string_view::npos) return '.';
  fail(
      "{}, line {}, column \"{}\": \"{}\" could have a decimal mark or a thousands separator; save "
      "the file with commas between columns, decimal points and no digit grouping",
      name_, doubtful->line, excerpt(header_[column]), excerpt(text));
}

bool CsvTable::has_any_number(size_t column) const {
  return std::ranges::any_of(rows_, [&](const Row& row) { return is_number(cell(row, column)); });
}

Vector CsvTable::numbers(size_t column) const {
  const char mark = decimal_mark(column);
  Vector values;
  values.reserve(rows_.size());
  for (const Row& row : rows_) {
    const std::string_view text = cell(row, column);
    const std::optional<double> value = parse_cell(text, mark);
    if (!value) {
      fail("{}, line {}, column \"{}\": {}", name_, row.line, excerpt(header_[column]),
           text.empty() ? "the cell is empty; fill it or delete the row"
                        : fmt::format("\"{}\" is not a finite number", excerpt(text)));
    }
    values.push_back(*value);
  }
  return values;
}

Vector CsvTable::numbers_or_blanks(size_t column, size_t first) const {
  const char mark = decimal_mark(column);
  Vector values;
  values.reserve(rows_.size());
  for (size_t row = first; row < rows_.size(); ++row) {
    const std::string_view cell = text(row, column);
    const std::optional<double> value = cell.empty() ? kNotANumber : parse_cell(cell, mark);
    if (!value && lower_case(cell) != "nan" && lower_case(cell) != "-nan") {
      fail("{}, line {}, column \"{}\": \"{}\" is not a finite number", name_, line(row),
           excerpt(header_[column]), excerpt(cell));
    }
    values.push_back(value.value_or(kNotANumber));
  }
  return values;
}

Matrix CsvTable::numbers(const Names& columns) const {
  Matrix result(rows(), columns.size());
  for (size_t j = 0; j < columns.size(); ++j) {
    const Vector values = numbers(require(columns[j]));
    for (size_t i = 0; i < rows(); ++i) result(i, j) = values[i];
  }
  return result;
}

Vector CsvTable::times() const {
  Vector values = numbers(require("time"));
  if (rows() < 2) fail("{} needs at least two rows", name_);
  for (size_t i = 1; i < rows(); ++i) {
    if (values[i] > values[i - 1]) continue;
    fail("{}, line {}: time {} does not come after {}; times must rise", name_, rows_[i].line,
         values[i], values[i - 1]);
  }
  return values;
}

std::string csv_line(const Names& cells) {
  Names written;
  for (std::string text : cells) {
    if (looks_like_formula(text)) text.insert(0, "'");
    if (text.find_first_of(",;\"\n\t") != std::string::npos) {
      std::string quoted(csv_write(nullptr, 0, text.data(), text.size()), '\0');
      csv_write(quoted.data(), quoted.size(), text.data(), text.size());
      text = quoted;
    }
    written.push_back(text);
  }
  return join(written, ",") + "\n";
}

std::string csv_line(ConstSpan numbers) {
  std::string line = exact_text(numbers) + "\n";
  std::replace(line.begin(), line.end(), ' ', ',');
  return line;
}

}  // namespace surestep
