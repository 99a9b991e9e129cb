"""Where a study is kept between runs."""
