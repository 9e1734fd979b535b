#include "core/io/column_choice.h"

#include <algorithm>
#include <cctype>

#include "core/base/fail.h"

namespace surestep {
namespace {

// With a star for the longest name of a joint that it has, or else for the number that ends it.
std::string pattern_of(std::string header, const Names& joints) {
  std::string_view longest;
  for (const std::string& joint : joints) {
    if (joint.size() > longest.size() && header.find(joint) != std::string::npos) longest = joint;
  }
  if (!longest.empty()) return header.replace(header.find(longest), longest.size(), "*");
  const size_t number = header.find_last_not_of("0123456789") + 1;
  return number < header.size() ? header.substr(0, number) + "*" : header;
}

}  // namespace

bool is_word_letter(char letter) {
  return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter < 0;
}

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

Names words_of(std::string_view text) {
  Names words;
  for (size_t i = 0; i < text.size(); ++i) {
    if (!is_word_letter(text[i])) continue;
    if (i == 0 || !is_word_letter(text[i - 1]) || is_digit(text[i]) != is_digit(text[i - 1]))
      words.emplace_back();
    words.back() += text[i];
  }
  return words;
}

bool is_among(const std::string& word, std::string_view list) {
  return std::ranges::count(split(list), word) > 0;
}

std::pair<std::string, std::string> without_unit(const std::string& header) {
  const std::string text = lower_case(trim(header));
  const size_t open = text.find_last_of("([");
  if (open != std::string::npos && open + 2 < text.size() &&
      (text.back() == ')' || text.back() == ']') && !is_digit(text[open + 1]))
    return {std::string(trim(text.substr(0, open))), text.substr(open + 1, text.size() - open - 2)};
  const size_t last = text.rfind('_');
  if (last != std::string::npos &&
      is_among(text.substr(last + 1), "s sec ms us ns deg rad nm mm cm"))
    return {text.substr(0, last), text.substr(last + 1)};
  return {text, ""};
}

std::optional<size_t> choose_column(const CsvTable& table, const std::vector<ColumnMatch>& matches,
                                    const std::string& wanted, const std::string& remedy) {
  std::vector<const ColumnMatch*> best;
  for (const ColumnMatch& match : matches) {
    const auto is_plainer = [&](const ColumnMatch& other) {
      return other.further.size() < match.further.size() &&
             std::ranges::includes(match.further, other.further);
    };
    if (std::ranges::any_of(matches, is_plainer)) continue;
    if (!best.empty() && match.rank < best[0]->rank) best.clear();
    if (best.empty() || match.rank == best[0]->rank) best.push_back(&match);
  }
  if (best.empty()) return std::nullopt;
  if (best.size() == 1) return best[0]->column;
  const size_t first = best[0]->column, second = best[1]->column;
  const Names& header = table.header();
  if (header[first] == header[second])
    fail("{}: columns {} and {} are both called \"{}\"; rename one", table.name(), first + 1,
         second + 1, excerpt(header[first]));
  fail("{}: both \"{}\" and \"{}\" could be {}; {}", table.name(), excerpt(header[first]),
       excerpt(header[second]), wanted, remedy);
}

std::string column_list(const Names& headers, const Names& joints) {
  constexpr size_t kMostInFull = 16, kLongest = 700;  // MuJoCo cuts a warning at 1,000 bytes
  Names patterns, listed;
  for (const std::string& header : headers)
    patterns.push_back(headers.size() > kMostInFull ? pattern_of(header, joints) : header);
  size_t length = 0, left_out = 0;
  for (size_t k = 0; k < headers.size(); ++k) {
    const std::string name =
        excerpt(std::ranges::count(patterns, patterns[k]) > 1 ? patterns[k] : headers[k]);
    if (std::ranges::count(listed, name) > 0) continue;
    if (length > kLongest) {
      ++left_out;
    } else {
      length += listed.emplace_back(name).size() + 2;
    }
  }
  return join(listed) + (left_out > 0 ? fmt::format(", and {} more", left_out) : "");
}

}  // namespace surestep
