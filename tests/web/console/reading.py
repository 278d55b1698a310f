"""Reads a page, and submits its forms, as a browser without JavaScript does."""

import lxml.html


class Page:
    def __init__(self, client, response):
        while response.status_code == 303:
            response = client.get(response.headers["location"])
        self.client, self.status, self.url = client, response.status_code, response.url
        self.html = lxml.html.fromstring(response.text)

    def texts(self, xpath):
        return [" ".join(element.text_content().split()) for element in self.html.xpath(xpath)]

    @property
    def text(self):
        return self.texts("//main")[0]

    @property
    def error(self):
        return " ".join(self.texts("//main//*[@role='alert']"))

    def value(self, name):
        return self.html.xpath("//main//*[@name=$name]", name=name)[0].value

    def buttons(self):
        return self.texts("//main//button")

    def follow(self, label):
        link = self.html.xpath("//a[normalize-space()=$label]", label=label)[0]
        return visit(self.client, link.get("href"))

    def submit(self, label, file=None, /, **typed):
        """Press the first button that starts with the label. False unticks a box."""
        button = self.html.xpath("//button[starts-with(normalize-space(), $label)]", label=label)[0]
        form = next(button.iterancestors("form"))
        assert set(typed) <= set(form.inputs.keys()), "the form has no such field"
        fields = {button.get("name"): [button.get("value")]} if button.get("name") else {}
        for name, value in form.form_values():
            fields.setdefault(name, []).append(value)
        fields = {name: value for name, value in (fields | typed).items() if value is not False}
        if form.method == "GET":
            return Page(self.client, self.client.get(form.action, params=fields))
        files = {"file": file} if file else None
        return Page(self.client, self.client.post(form.action, data=fields, files=files))


def visit(client, address):
    return Page(client, client.get(address))
