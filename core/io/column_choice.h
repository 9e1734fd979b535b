#pragma once

#include <set>

#include "core/io/csv.h"

namespace surestep {

// How logs and paths choose among the columns that could hold one thing.

// Runs of letters, and runs of digits.
Names words_of(std::string_view text);
bool is_word_letter(char letter);
bool is_digit(char letter);
// `list` has spaces between its words.
bool is_among(const std::string& word, std::string_view list);

// A header in lower case, and its unit. "pos (deg)", "time [ms]" and "time_ms" have one;
// "position[0]" has none.
std::pair<std::string, std::string> without_unit(const std::string& header);

struct ColumnMatch {
  size_t column;
  int rank;                            // the lowest is the most exact
  std::set<std::string> further = {};  // words of the header that were not looked for
};

// A name loses to one that it only adds words to, and then to a lower rank. Where two are left, it
// throws and offers `remedy`. The order of the columns never decides.
std::optional<size_t> choose_column(const CsvTable& table, const std::vector<ColumnMatch>& matches,
                                    const std::string& wanted, const std::string& remedy);

// The headers for a message. Of many, those that differ only in a joint or a number become one.
std::string column_list(const Names& headers, const Names& joints);

}  // namespace surestep
