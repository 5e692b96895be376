/* Reading files and values as people write them, and writing reports. */
#include "tests/support/unit.h"

#include "base/lines.h"
#include "base/parse.h"
#include "base/report.h"

#define BYTES(literal) literal, sizeof(literal) - 1

static struct error error;

static void assert_two_lines(const char *data, size_t size)
{
    struct lines lines;
    assert_true(lines_open_memory(&lines, "f", data, size, &error));
    assert_string_equal(lines_next(&lines), "a");
    assert_string_equal(lines_next(&lines), "\xc3\xa9");
    assert_int_equal(lines.number, 2);
    assert_null(lines_next(&lines));
    lines_close(&lines);
}

TEST(every_encoding_and_line_end_gives_the_same_lines)
{
    assert_two_lines(BYTES("a\n\xc3\xa9\n"));
    assert_two_lines(BYTES("\xef\xbb\xbf a\t\r\n\xc3\xa9"));
    assert_two_lines(BYTES("a\r\xc3\xa9\r"));
    assert_two_lines(BYTES("a\r\r\n\xc3\xa9"));
    assert_two_lines(BYTES("\xff\xfe\x61\0\r\0\n\0\xe9\0"));
    assert_two_lines(BYTES("\xfe\xff\0\x61\0\n\0\xe9"));
    assert_two_lines(BYTES("a\0\n\0\xe9\0"));
}

TEST(many_empty_lines_are_not_one_long_one)
{
    char returns[2000];
    struct lines lines;
    memset(returns, '\r', sizeof(returns));
    assert_true(lines_open_memory(&lines, "f", returns, sizeof(returns), &error));
    while (lines_next(&lines))
        continue;
    assert_int_equal(lines.number, sizeof(returns));
    lines_close(&lines);
}

TEST(binary_files_and_endless_lines_are_refused)
{
    struct lines lines;
    assert_false(lines_open_memory(&lines, "f", BYTES("ab\ncd\0e"), &error));
    assert_contains(error.text, "f:2: a zero byte");

    AUTO_FREE char *line = xmalloc(LINES_MAX_LINE_SIZE + 1);
    assert_false(lines_open_memory(&lines, "f", memset(line, 'x', LINES_MAX_LINE_SIZE + 1),
                                   LINES_MAX_LINE_SIZE + 1, &error));
    assert_contains(error.text, "f:1: the line is longer");
}

/* The words with '|' after each, or the error. */
static const char *words_of(const char *line)
{
    static struct error joined;
    AUTO_FREE char *copy = xstrdup(line);
    word_list words = {0};
    joined.text[0] = '\0';
    bool split = split_words(copy, ",", &words, &joined);
    for (size_t i = 0; split && i < words.count; i++)
        fail(&joined, "%s%s|", joined.text, words.items[i]);
    VEC_FREE(&words);
    return joined.text;
}

TEST(words_follow_quotes_and_comments)
{
    assert_string_equal(words_of("a,b\tc\xc2\xa0 d # caf\xe9"), "a|b|c|d|");
    assert_string_equal(words_of("k=\"x #;,\\\"\\\\\" '' O'Hare;c"), "k=x #;,\"\\||O'Hare|");
    assert_contains(words_of("a \"b"), "not closed");
    assert_contains(words_of("\u201cNew York\u201d b"), "typographic quotes");
    assert_contains(words_of("k=\u2018a\u2019"), "typographic quotes");
    assert_string_equal(words_of("O\u2019Hare \"\u201ca\""), "O\u2019Hare|\u201ca|");
    assert_contains(words_of("caf\xe9"), "not in UTF-8");
}

static usec_t duration_of(const char *text, usec_t bare_unit)
{
    usec_t duration;
    return parse_duration(text, bare_unit, &duration, &error) ? duration : -1;
}

TEST(times_take_units)
{
    assert_int_equal(duration_of("10ms", 0), 10000);
    assert_int_equal(duration_of("10 MS", 0), 10000);
    assert_int_equal(duration_of("10\u00a0\u00b5s", 0), 10);
    assert_int_equal(duration_of("1.5s", 0), 1500000);
    assert_int_equal(duration_of("2", SEC), 2000000);
    assert_int_equal(duration_of("2", 0), -1);
    assert_contains(error.text, "needs a unit");
    static const char *const bad[] = {"",      "s",    "-1s", "1e3s",  "nans",
                                      "0x10s", "1,5s", "5m",  "99999h"};
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        assert_int_equal(duration_of(bad[i], SEC), -1);
}

TEST(a_mistyped_choice_gets_the_nearest_or_all)
{
    static const char *const names[] = {"hello", "dead", "cost", NULL};
    assert_int_equal(parse_choice("DEAD", "key", names, &error), 1);
    assert_int_equal(parse_choice("cots", "key", names, &error), -1);
    assert_string_equal(error.text, "unknown key 'cots'; did you mean 'cost'?");
    assert_int_equal(parse_choice("banana", "key", names, &error), -1);
    assert_string_equal(error.text, "unknown key 'banana'; use hello, dead or cost");
}

static char *sample_report(bool as_json)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    struct report *report = report_open(out, as_json);
    report_field(report, "router_id", json_quad(1));
    report_table(report, "rows", "name ?empty hop_list");
    report_row(report, json_pack("{so s[{ss si}i]}", "name", json_text("a\"\033\xff"), "hop_list",
                                 "to", "x", "n", 2, 3));
    report_row(report, json_pack("{ss}", "name", "longer"));
    report_note(report, "note");
    report_close(report);
    fclose(out);
    return text;
}

TEST(one_report_gives_text_and_json)
{
    AUTO_FREE char *text = sample_report(false);
    assert_string_equal(text, "router id: 0.0.0.1\n\n"
                              "NAME    HOP-LIST\n"
                              "a\"?\xef\xbf\xbd    x 2, 3\n"
                              "longer  -\n\nnote\n");
    AUTO_FREE char *json = sample_report(true);
    json_t *parsed = json_loads(json, 0, NULL);
    const char *id, *name;
    assert_int_equal(
        json_unpack(parsed, "{ss s[{ss}{}!]!}", "router_id", &id, "rows", "name", &name), 0);
    assert_string_equal(name, "a\"\033\xef\xbf\xbd");
    json_decref(parsed);
}

TEST(wide_and_combining_characters_keep_columns_straight)
{
    /* By Unicode's UAX 11, these take 4, 2 and 3 columns. */
    static const char *const names[] = {"\u6771\u4eac", "e\u0301e\u0301", "\U0001f600x"};
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    struct report *report = report_open(out, false);
    report_table(report, "rows", "a b");
    for (size_t i = 0; i < ARRAY_SIZE(names); i++)
        report_row(report, json_pack("{ss si}", "a", names[i], "b", 1));
    report_close(report);
    fclose(out);
    assert_string_equal(text, "A     B\n"
                              "\u6771\u4eac  1\n"
                              "e\u0301e\u0301    1\n"
                              "\U0001f600x   1\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_encoding_and_line_end_gives_the_same_lines),
        cmocka_unit_test(many_empty_lines_are_not_one_long_one),
        cmocka_unit_test(binary_files_and_endless_lines_are_refused),
        cmocka_unit_test(words_follow_quotes_and_comments),
        cmocka_unit_test(times_take_units),
        cmocka_unit_test(a_mistyped_choice_gets_the_nearest_or_all),
        cmocka_unit_test(one_report_gives_text_and_json),
        cmocka_unit_test(wide_and_combining_characters_keep_columns_straight),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
