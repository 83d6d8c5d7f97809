"""Reading Stan code without running it."""

from stanbath.stancode.library import bare_code, without_comments

CODE = 'if (x < 0) /* a "sign\n" */ reject("see https://a.org"); // it\'s "odd\n}'


def test_a_string_is_not_a_comment_nor_a_comment_a_string():
    assert without_comments(CODE) == 'if (x < 0)  reject("see https://a.org"); \n}'
    assert bare_code(CODE) == 'if ( x < 0 ) reject ( "see https://a.org" ) ; }'
