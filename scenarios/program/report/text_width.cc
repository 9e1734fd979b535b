#include "scenarios/program/report/text_width.h"

namespace surestep {
namespace {

bool continues_a_letter(char byte) { return (static_cast<unsigned char>(byte) & 0xC0) == 0x80; }

double letter_width(char first_byte) {
  const auto is_among = [&](std::string_view letters) {
    return letters.find(first_byte) != std::string_view::npos;
  };
  if (continues_a_letter(first_byte)) return 0;
  if (static_cast<unsigned char>(first_byte) >= 0xE0 || is_among("MW@")) return 12.5;
  if (is_among("mw%")) return 11;
  if (is_among("fijlrt .,:;'|()/-")) return 3.9;
  return first_byte >= 'A' && first_byte <= 'Z' ? 9 : 7;
}

}  // namespace

double text_width(std::string_view text) {
  double width = 0;
  for (const char byte : text) width += letter_width(byte);
  return width;
}

std::string shortened_to(const std::string& text, double width) {
  if (text_width(text) <= width) return text;
  double room = width - text_width("…");
  const double for_the_tail = 0.6 * room;
  size_t head = 0, tail = text.size();
  while (head < tail && room - letter_width(text[head]) >= for_the_tail)
    room -= letter_width(text[head++]);
  while (tail > head && room >= letter_width(text[tail - 1])) room -= letter_width(text[--tail]);
  while (tail < text.size() && continues_a_letter(text[tail])) ++tail;
  return text.substr(0, head) + "…" + text.substr(tail);
}

}  // namespace surestep
