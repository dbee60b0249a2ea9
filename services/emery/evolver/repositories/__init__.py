"""Connected git repositories, which programs and skills are read from."""
